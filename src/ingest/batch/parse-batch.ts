import { Facts } from '../../correlation/facts.js';
import type { HeaderPolicy } from '../../correlation/policy.js';
import { readEvents, type InputRecord } from '../../events/input-record.js';
import type { Rejection } from '../../events/reject.js';
import type { Batch } from '../../ledger/write/batch.js';
import { joinPacked, pack, type PackedLeg } from './packed-leg.js';

/** Plain data, so that another thread can make it. */
export interface ParsedBatch extends Omit<Batch, 'records'> {
  readonly legs: readonly PackedLeg[];
}

/** Facts are packed this often, so that few outlive a garbage collection. */
const PACK_EVERY = 500;

export function parseBatch(records: Iterable<InputRecord>, headers: HeaderPolicy): ParsedBatch {
  const legs = new Map<string, PackedLeg>();
  const rejections = new Map<number, Rejection>();
  const clocks = new Map<string, number>();
  const facts = new Facts(headers);
  const packLegs = (): void => {
    for (const [key, leg] of facts.legs) {
      const before = legs.get(key);
      legs.set(key, before ? joinPacked(before, pack(leg)) : pack(leg));
    }
    facts.legs.clear();
  };

  let place = 0;
  let events = 0;
  for (const record of records) {
    for (const event of readEvents(record)) {
      if ('reason' in event) rejections.set(place, event);
      else {
        events++;
        facts.add(event);
        if (event.time > (clocks.get(event.node) ?? -Infinity)) clocks.set(event.node, event.time);
      }
    }
    if (++place % PACK_EVERY === 0) packLegs();
  }
  packLegs();
  return {
    events,
    legs: [...legs.values()],
    registrations: facts.registrations,
    rejections,
    clocks,
  };
}
