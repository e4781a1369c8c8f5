// A lane for each hop, and one arrow for a message's whole way through them.
import type { TimelineEntry } from '../../../correlation/timeline.js';
import type { Clock, Mark, Rung } from './ladder.js';
import type { Lanes } from './lanes.js';
import { groupBy, isInitial, timeOf, type Message } from './messages.js';

/** How far an arrow goes past the last node that saw it, where it is not known to have ended. */
const STUB = 0.45;

export function rungsByHop(lanes: Lanes, messages: readonly Message[], clock: Clock): Rung[] {
  const timeline = messages.flatMap(({ entries }) => entries);
  const starts = leastBy(timeline, ({ node }) => node, timeOf);
  const depths = leastBy(timeline.filter(isInitial), (entry) => lanes.of(entry), viasOf);
  const depthOf = (lane: number): number => depths.get(lane) ?? lane;

  const endsOf = (entry: TimelineEntry, first: number, last: number): [number, number] => {
    let [left, right] = [first - STUB, last + STUB];
    const leg = lanes.legOf(entry);
    if (!leg) return [left, right];
    const own = [...leg.lanes.values()];
    const children = lanes.childrenOf(leg);
    const upstream = own.findLast((lane) => lane < first && depthOf(lane) < depthOf(first));
    const isLeaf = !own.some((lane) => lane > last && depthOf(lane) > depthOf(last));
    const isFork = own.filter((lane) => depthOf(lane) === depthOf(last) + 1).length > 1;

    if (first === leg.first && !leg.parent) left = 0;
    else if (first === leg.first && leg.parent?.last === first) left = first;
    else if (upstream && isInitial(entry)) left = upstream;
    if (isFork && isInitial(entry)) right = last;
    else if (isLeaf && children.length === 0) right = lanes.callee;
    else if (children.some((child) => child.first === last) && left < last) right = last;
    return [left, right];
  };

  return messages.flatMap((message) =>
    branchesOf(message, lanes).map((entries): Rung => {
      const marks = groupBy(entries, (entry) => lanes.of(entry)).map(
        ([entry, ...repeats]): Mark => ({
          lane: lanes.of(entry),
          elapsedMs: timeOf(entry) - (starts.get(entry.node) ?? 0),
          times: repeats.length + 1,
        }),
      );
      const [left, right] = endsOf(entries[0], marks[0]?.lane ?? 0, marks.at(-1)?.lane ?? 0);
      const [from, to] = message.forward ? [left, right] : [right, left];
      return { entries, marks, from, to, time: Math.min(...entries.map(clock)) };
    }),
  );
}

const viasOf = ({ viaCount }: TimelineEntry): number => viaCount;

/** A request gains a Via at each hop, so where one does not, it was forked: trunk, then branches. */
function branchesOf({ entries }: Message, lanes: Lanes): Message['entries'][] {
  const byLane = entries.toSorted((a, b) => lanes.of(a) - lanes.of(b));
  const hops = groupBy(byLane, (entry) => lanes.of(entry)).map(([first]) => first);
  const forks = hops.filter(
    (hop, at) =>
      isInitial(hop) && hop.viaCount > 0 && hop.viaCount <= (hops[at - 1]?.viaCount ?? 0),
  );
  const starts = hops.filter((hop) => forks.some(({ viaCount }) => viaCount === hop.viaCount));
  return groupBy(byLane, (entry) =>
    starts.findLastIndex((hop) => lanes.of(hop) <= lanes.of(entry)),
  );
}

function leastBy<T, Key>(
  items: readonly T[],
  keyOf: (item: T) => Key,
  valueOf: (item: T) => number,
): Map<Key, number> {
  return new Map(
    groupBy(items, keyOf).map((own) => [keyOf(own[0]), Math.min(...own.map(valueOf))]),
  );
}
