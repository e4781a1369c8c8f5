// Where each message names its two ends, as in a capture: a lane for each, and an arrow a packet.
import type { TimelineEntry } from '../../../correlation/timeline.js';
import type { Clock, Ladder, Rung } from './ladder.js';
import { groupBy, type Message } from './messages.js';

interface Packet {
  readonly entries: Message['entries'];
  /** Grows from leg to leg in the way that it travels. */
  readonly progress: number;
}

const hostOf = (address: string | null): string => address?.replace(/:\d+$/, '') ?? '';

/** `callIds` are those of the legs, nearest the caller first. */
export function ladderByAddress(
  messages: readonly Message[],
  callIds: readonly string[],
  clock: Clock,
): Ladder {
  // Both ends may report one packet, and it may be sent again.
  const packets = messages
    .flatMap(({ entries, forward }) =>
      groupBy(entries, (e) => [e.source, e.destination, e.viaCount]).map((own) => ({
        entries: own,
        time: Math.min(...own.map(clock)),
        progress: callIds.indexOf(own[0].callId) * (forward ? 1 : -1),
      })),
    )
    .sort((a, b) => a.time - b.time || alongTheWay(a, b));
  const entries = packets.flatMap((packet) => packet.entries);
  const elementOf = elementsOf(entries);

  const ends = entries.flatMap(({ source, destination, status }) =>
    status === null ? [source, destination] : [destination, source],
  );
  const names = [...new Set(ends.map(elementOf))];
  const rungs = packets.map((packet): Rung => ({
    entries: packet.entries,
    time: packet.time,
    from: names.indexOf(elementOf(packet.entries[0].source)),
    to: names.indexOf(elementOf(packet.entries[0].destination)),
    marks: [],
  }));
  const reporterAt = (name: string): string | null =>
    entries.find(
      ({ direction, source, destination }) =>
        direction && elementOf(direction === 'in' ? destination : source) === name,
    )?.node ?? null;
  const lanes = names.map((name) => ({
    name,
    role: reporterAt(name),
    reports: true,
    clockOffsetMs: 0,
  }));
  return { by: 'address', lanes, rungs };
}

/**
 * Within one millisecond: a message goes from leg to leg, a request gains a Via at each proxy, and
 * a response loses one.
 */
function alongTheWay(first: Packet, second: Packet): number {
  const [[a], [b]] = [first.entries, second.entries];
  if (a.status !== b.status || a.method !== b.method) return 0;
  if (a.callId !== b.callId) return first.progress - second.progress;
  return a.status === null ? a.viaCount - b.viaCount : b.viaCount - a.viaCount;
}

/**
 * Several elements may share a host, so the port counts. But TCP and IPsec send from ports of
 * their own: such a port joins its host's one listening port, unless it talks to that.
 */
function elementsOf(entries: readonly TimelineEntry[]): (address: string | null) => string {
  const requests = entries.filter(({ status }) => status === null);
  const listening = [...new Set(requests.map(({ destination }) => destination))];
  const elements = new Map<string | null, string | null>();
  for (const own of groupBy(requests, ({ source }) => source)) {
    const { source } = own[0];
    const [only, ...more] = listening.filter((address) => hostOf(address) === hostOf(source));
    if (only && more.length === 0 && !own.some(({ destination }) => destination === only))
      elements.set(source, only);
  }
  return (address) => elements.get(address) ?? address ?? '';
}
