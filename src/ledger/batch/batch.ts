import { Facts } from '../../correlation/legs/facts.js';
import type { RegistrationFact } from '../../correlation/registrations/registration-facts.js';
import { readEvents, type InputRecord } from '../../events/input-record.js';
import type { Rejection } from '../../events/reject.js';
import { joinPacked, pack, type PackedLeg } from './packed-leg.js';

/** What some records say. It is plain data, so that another thread can read them. */
export interface Batch {
  readonly events: number;
  readonly legs: readonly PackedLeg[];
  readonly registrations: RegistrationFact[];
  /** By the record's place in the batch. */
  readonly rejections: Map<number, Rejection>;
  /** The latest event time of each node. */
  readonly clocks: Map<string, number>;
}

export interface ReadBatch extends Batch {
  readonly records: readonly InputRecord[];
}

/** Facts are packed this often, so that few outlive a garbage collection. */
const PACK_EVERY = 500;

export function batchOf(records: Iterable<InputRecord>, joinHeaders: readonly string[]): Batch {
  const legs = new Map<string, PackedLeg>();
  const rejections = new Map<number, Rejection>();
  const clocks = new Map<string, number>();
  const facts = new Facts({ joinHeaders });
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
