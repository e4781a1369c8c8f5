import type { SessionHop } from '../../../correlation/session.js';
import type { TimelineEntry } from '../../../correlation/timeline.js';
import { ladderByAddress } from './by-address.js';
import { rungsByHop } from './by-hop.js';
import { clockOffsets } from './clocks.js';
import type { Clock, Ladder, Lane } from './ladder.js';
import { Lanes } from './lanes.js';
import { messagesOf, timeOf } from './messages.js';

export const hasAddresses = (timeline: readonly TimelineEntry[]): boolean =>
  timeline.every(({ source, destination }) => source && destination);

/** By hop, unless one node saw it all and its entries say who sent what to whom. */
export function layOut(
  hops: readonly SessionHop[],
  timeline: readonly TimelineEntry[],
  by?: Ladder['by'],
): Ladder & { clock: Clock } {
  const lanes = new Lanes([...hops, ...timeline]);
  const messages = messagesOf(timeline);
  const offsets = clockOffsets(lanes, messages);
  const clock: Clock = (entry) => timeOf(entry) - (offsets.get(entry.node) ?? 0);
  const callIds = [...new Set(hops.map(({ callId }) => callId))];
  if (hasAddresses(timeline) && (by ? by === 'address' : offsets.size === 1))
    return { ...ladderByAddress(messages, callIds, clock), clock };

  const party = (name: string): Lane => ({ name, role: null, reports: false, clockOffsetMs: 0 });
  const reporters = lanes.nodes.map((name) => ({
    name,
    role: hops.find(({ node, role }) => node === name && role)?.role ?? null,
    reports: true,
    clockOffsetMs: offsets.get(name) ?? null,
  }));
  const rungs = rungsByHop(lanes, messages, clock).sort(
    (a, b) => a.time - b.time || causalRank(a.entries[0]) - causalRank(b.entries[0]),
  );
  return { by: 'hop', lanes: [party('caller'), ...reporters, party('callee')], rungs, clock };
}

/** Within one millisecond: a request, its responses, and then the ACK. */
function causalRank({ method, status }: TimelineEntry): number {
  return method === 'ACK' ? Number.MAX_SAFE_INTEGER : (status ?? 0);
}
