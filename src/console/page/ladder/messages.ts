// The timeline has an entry for each message at each node. This finds the messages again.
import type { TimelineEntry } from '../../../correlation/timeline.js';

export interface Message {
  /** Its sightings. Those of one node are by time. */
  readonly entries: readonly [TimelineEntry, ...TimelineEntry[]];
  /** From the caller's side towards the callee's. */
  readonly forward: boolean;
}

export const timeOf = (entry: TimelineEntry): number => Date.parse(entry.time);

export const isSuccess = ({ status }: TimelineEntry): boolean =>
  status !== null && status >= 200 && status < 300;

/** A request outside a dialog, which gathers a Via at each proxy. A CANCEL does not. */
export const isInitial = ({ method, status, toTag }: TimelineEntry): boolean =>
  status === null && toTag === null && method !== 'CANCEL';

export function groupBy<T>(items: readonly T[], keyOf: (item: T) => unknown): [T, ...T[]][] {
  const groups = new Map<string, [T, ...T[]]>();
  for (const item of items) {
    const key = JSON.stringify(keyOf(item));
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return [...groups.values()];
}

export function messagesOf(timeline: readonly TimelineEntry[]): Message[] {
  const callerTags = new Set(groupBy(timeline, ({ callId }) => callId).flatMap(callerTagsOf));
  const isCallers = (entry: TimelineEntry): boolean => callerTags.has(fromTagOf(entry));
  const calleeTag = (entry: TimelineEntry): string | null =>
    isCallers(entry) ? entry.toTag : entry.fromTag;
  // Tags may differ from node to node, so they part messages only where one node saw a fork.
  const isForked = (entries: TimelineEntry[]): boolean =>
    groupBy(entries, ({ node }) => node).some((own) => groupBy(own, calleeTag).length > 1);

  // The ACK of one branch's failure has the CSeq of the ACK of another's answer.
  const dialogOf = (e: TimelineEntry): string => JSON.stringify([e.callId, e.cseq, e.toTag]);
  const failed = new Set(timeline.filter(({ status }) => (status ?? 0) >= 300).map(dialogOf));
  const acksFailure = (e: TimelineEntry): boolean => e.method === 'ACK' && failed.has(dialogOf(e));

  return groupBy(timeline, (e) => [
    e.callId,
    e.method,
    e.cseq,
    e.status,
    isCallers(e),
    acksFailure(e),
  ])
    .flatMap((alike) => (isForked(alike) ? groupBy(alike, calleeTag) : [alike]))
    .map((entries) => ({
      entries,
      forward: isCallers(entries[0]) === (entries[0].status === null),
    }));
}

const fromTagOf = ({ callId, fromTag }: TimelineEntry): string => `${callId}\n${fromTag ?? ''}`;

/** Where no node reported the initial request, whoever spoke first stands for the caller. */
function callerTagsOf(leg: readonly TimelineEntry[]): string[] {
  const initial = leg.filter(({ toTag }) => toTag === null);
  return (initial.length > 0 ? initial : leg.slice(0, 1)).map(fromTagOf);
}
