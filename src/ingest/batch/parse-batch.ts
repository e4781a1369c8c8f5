import { Facts } from '../../correlation/facts.js';
import { compareSightings, type Sighting } from '../../correlation/legs/sighting.js';
import type { HeaderPolicy } from '../../correlation/policy.js';
import { readEvents, type InputRecord } from '../../events/input-record.js';
import type { Rejection } from '../../events/reject.js';
import { encodeLeg } from '../../ledger/rows/leg-row.js';
import { addFacts, type Batch, type LegFacts } from '../../ledger/write/batch.js';
import { NodeCounter } from '../../ledger/write/node-notes.js';
import { messageOf } from '../../support/errors.js';

/** Plain data, so that another thread can make it. */
export interface ParsedBatch extends Omit<Batch, 'records' | 'rejects'> {
  /** By the record's place in the batch. */
  readonly rejections: ReadonlyMap<number, Rejection>;
  /** The time of its earliest event. */
  readonly earliest: number;
  /** The nodes that gave 0.0.0.0 or :: as an address. */
  readonly blankNodes: ReadonlySet<string>;
}

/** Facts are packed this often, so that few outlive a garbage collection. */
const PACK_EVERY = 500;

const isProgress = ({ method, status }: Sighting): boolean =>
  method === 'ACK' || method === 'PRACK' || (method === 'INVITE' && (status ?? 200) < 200);

export function parseBatch(records: Iterable<InputRecord>, headers: HeaderPolicy): ParsedBatch {
  const legs = new Map<string, LegFacts>();
  const rejections = new Map<number, Rejection>();
  const clocks = new Map<string, number>();
  const nodes = new NodeCounter();
  const blankNodes = new Set<string>();
  const facts = new Facts(headers);
  const packLegs = (): void => {
    for (const [key, leg] of facts.legs) {
      leg.sightings.sort(compareSightings);
      addFacts(legs, { key, facts: encodeLeg(leg), isProgress: leg.sightings.every(isProgress) });
    }
    facts.legs.clear();
  };

  let place = 0;
  let events = 0;
  let earliest = Infinity;
  for (const record of records) {
    for (const event of readEvents(record)) {
      if ('reason' in event) rejections.set(place, event);
      else {
        try {
          facts.add(event);
        } catch (error) {
          rejections.set(place, { code: 'unprocessable', reason: messageOf(error) });
          continue;
        }
        events++;
        nodes.add(event.node, event.time);
        if (event.hasBlankAddress) blankNodes.add(event.node);
        earliest = Math.min(earliest, event.time);
        const node = event.node.toLowerCase();
        if (event.time > (clocks.get(node) ?? -Infinity)) clocks.set(node, event.time);
      }
    }
    if (++place % PACK_EVERY === 0) packLegs();
  }
  packLegs();
  return {
    events,
    earliest,
    blankNodes,
    legs: [...legs.values()],
    registrations: facts.registrations,
    rejections,
    clocks,
    nodeCounts: nodes.counts,
  };
}
