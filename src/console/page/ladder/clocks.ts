// A node's clock is believed unless it shows a message arriving before it was sent.
import type { TimelineEntry } from '../../../correlation/timeline.js';
import type { Lanes } from './lanes.js';
import { groupBy, isSuccess, timeOf, type Message } from './messages.js';

/** How far a node's clock seems ahead of the ones before it, by one message that both saw. */
interface Bound {
  readonly ms: number;
  /** A message on its way to the node gives an upper bound, one on its way back a lower. */
  readonly upper: boolean;
}

/** How far each node's clock is ahead of the first hop's; null where a fast one would not show. */
export function clockOffsets(
  lanes: Lanes,
  messages: readonly Message[],
): Map<string, number | null> {
  const passedOn = messages.filter(({ entries }) => isEndToEnd(entries[0]));
  const responses = messages.filter(({ entries }) => isUsuallyPassedOn(entries[0]));
  const offsets = new Map<string, number | null>();

  const boundOf = (node: string, { entries, forward }: Message): Bound[] => {
    const firsts = groupBy(entries, (entry) => entry.node).map(([first]) => first);
    const here = firsts.find((entry) => entry.node === node);
    if (!here) return [];
    const before = firsts
      .filter((entry) => offsets.has(entry.node) && lanes.of(entry) < lanes.of(here))
      .map((entry) => timeOf(entry) - (offsets.get(entry.node) ?? 0));
    if (before.length === 0) return [];
    // The nearest node gives the closest bound, but an initial request may have forked before it.
    const nearest = forward && here.toTag ? Math.max(...before) : Math.min(...before);
    return [{ ms: timeOf(here) - nearest, upper: forward }];
  };

  for (const node of new Set(lanes.nodes)) {
    const boundsOf = (some: Message[]): Bound[] => some.flatMap((one) => boundOf(node, one));
    const shared = boundsOf(passedOn);
    const bounds = shared.length > 0 ? shared : boundsOf(acrossLegs(passedOn));
    // A node may ring back or refuse by itself, so that counts only on a branch with no 2xx.
    if (bounds.every(({ upper }) => upper)) bounds.push(...boundsOf(responses));
    offsets.set(node, offsets.size === 0 ? 0 : offsetWithin(bounds));
  }
  return offsets;
}

/** A wrong clock is put in the middle, as NTP does: the way there is as long as the way back. */
function offsetWithin(bounds: readonly Bound[]): number | null {
  const most = Math.min(...bounds.filter(({ upper }) => upper).map(({ ms }) => ms));
  const least = Math.max(...bounds.filter(({ upper }) => !upper).map(({ ms }) => ms));
  if (!Number.isFinite(least)) return most < 0 ? most : null;
  if (least <= 0 && most >= 0) return 0;
  return Number.isFinite(most) ? Math.round((least + most) / 2) : least;
}

/** A proxy makes its own 100, CANCEL and ACK of a failure (RFC 3261 §16), so those prove nothing. */
function isEndToEnd(entry: TimelineEntry): boolean {
  if (entry.method === 'ACK' || entry.method === 'CANCEL') return false;
  return entry.status === null || isSuccess(entry);
}

function isUsuallyPassedOn({ method, status }: TimelineEntry): boolean {
  return method !== 'CANCEL' && status !== null && status !== 100 && status !== 408;
}

/** Behind a B2BUA no message is the same, but the INVITE and its answer have their like. */
function acrossLegs(messages: readonly Message[]): Message[] {
  const invites = messages
    .flatMap(({ entries }) => entries)
    .filter(({ method }) => method === 'INVITE')
    .sort((a, b) => timeOf(a) - timeOf(b));
  return groupBy(invites, isSuccess).map((entries) => ({
    entries,
    forward: !isSuccess(entries[0]),
  }));
}
