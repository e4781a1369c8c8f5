// The transit operators of one direction, from the lists of all hops (RFC 7315 §4.6.3).
import type { TransitIoi } from '../../sip/transit-ioi.js';
import { vectorOf } from '../legs/charging-headers.js';
import type { Sighting } from '../legs/sighting.js';
import type { Finding } from '../session.js';
import { groupBy } from '../support/lists.js';

const MAX_SHARERS = 16;

interface Slot {
  /** More than one where operators wrote the same index. Each of them is owed. */
  readonly entries: TransitIoi[];
  readonly node: string;
}

/** Unless `isOnePath`, the lists may be of routes that were tried in turn. Adds to `findings`. */
export function mergeTransit(
  sightings: readonly Sighting[],
  list: 'request' | 'response',
  isOnePath: boolean,
  findings: Finding[],
): TransitIoi[] {
  const slots = new Map<number, Slot>();
  for (const sighting of sightings) {
    const { node } = sighting;
    const written = vectorOf(sighting)?.transitIoi ?? [];
    if (written.length === 0) continue;
    for (const [index, entries] of groupBy(written, (entry) => entry.index)) {
      const slot = slots.get(index) ?? { entries: [], node };
      slots.set(index, slot);
      const before = slot.entries.length;
      fill(slot.entries, entries, isOnePath ? MAX_SHARERS : Math.max(before, entries.length));
      // Within one list the header's own check finds it.
      if (before > 0 && slot.entries.length > Math.max(before, entries.length)) {
        const detail = `p-charging-vector: two operators have index ${index} in the ${list} list`;
        findings.push({ code: 'malformed-header', node, detail });
      }
    }
  }

  let expected = 1;
  return [...slots]
    .sort(([a], [b]) => a - b)
    .flatMap(([index, { entries, node }]) => {
      const last = index - 1;
      if (last >= expected) {
        const missing =
          last === expected ? `index ${last} is` : `indexes ${expected} to ${last} are`;
        const detail = `${missing} missing from the ${list} list`;
        findings.push({ code: 'transit-ioi-gap', node, detail });
      }
      expected = index + 1;
      return entries;
    });
}

/** A hop may hide a name that another shows, so a name takes the place of another list's `void`. */
function fill(known: TransitIoi[], written: readonly TransitIoi[], room: number): void {
  const isKnown = ({ name }: TransitIoi): boolean =>
    known.some((one) => one.name?.toLowerCase() === name?.toLowerCase());
  let voids = written.filter(({ name }) => name === null).length;
  const hidden = known.flatMap(({ name }, at) => (name === null ? at : [])).slice(voids);
  const unnamed = known.filter(({ name }) => !written.some((one) => name && one.name === name));
  voids -= unnamed.length;
  for (const entry of written.slice(0, MAX_SHARERS)) {
    if (entry.name === null ? voids-- <= 0 : isKnown(entry)) continue;
    const at = (entry.name === null ? undefined : hidden.shift()) ?? known.length;
    if (at < room) known[at] = entry;
  }
}
