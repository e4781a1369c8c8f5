import { Facts } from '../../correlation/legs/facts.js';
import type { RegistrationFact } from '../../correlation/registration/registration-facts.js';
import { readRecord, type InputRecord } from '../../events/input-record.js';
import type { Rejection } from '../../events/reject.js';
import { pack, type PackedLeg } from './packed-leg.js';

/** What some records say. It is plain data, so that another thread can read them. */
export interface Batch {
  readonly legs: Map<string, PackedLeg>;
  readonly registrations: RegistrationFact[];
  /** By the record's place in the batch. */
  readonly rejections: Map<number, Rejection>;
  /** The latest event time of each node. */
  readonly clocks: Map<string, number>;
}

/** Facts are packed this often, so that few outlive a garbage collection. */
const PACK_EVERY = 500;

export function batchOf(records: Iterable<InputRecord>, joinHeaders: readonly string[]): Batch {
  const batch: Batch = {
    legs: new Map(),
    registrations: [],
    rejections: new Map(),
    clocks: new Map(),
  };
  const { legs, rejections, clocks } = batch;
  const facts = new Facts({ joinHeaders });
  const packLegs = (): void => {
    for (const [key, leg] of facts.legs) legs.set(key, pack(leg, legs.get(key)));
    facts.legs.clear();
  };

  let place = 0;
  for (const record of records) {
    const event = readRecord(record);
    if ('reason' in event) rejections.set(place, event);
    else {
      facts.add(event);
      if (event.time > (clocks.get(event.node) ?? -Infinity)) clocks.set(event.node, event.time);
    }
    if (++place % PACK_EVERY === 0) packLegs();
  }
  packLegs();
  return { ...batch, registrations: facts.registrations };
}
