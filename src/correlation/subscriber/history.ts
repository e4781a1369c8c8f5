import type { HistoryEntry } from '../../sip/history-info.js';
import type { Sighting } from '../legs/sighting.js';
import type { Diversion } from '../session.js';
import { compareText } from '../support/lists.js';
import { DIVERSION } from './subscriber-headers.js';

// RFC 7544 §5. Any other cause is `unknown`.
const REASONS: ReadonlyMap<number, string> = new Map([
  [302, 'unconditional'],
  [408, 'no-answer'],
  [480, 'deflection'],
  [486, 'user-busy'],
  [487, 'deflection'],
  [503, 'unavailable'],
]);
export const NUMBER_TRANSLATION = 380; // RFC 8119

/** The diversions that the History-Info of one message shows, oldest first. */
export function diversionsInHistory(written: readonly HistoryEntry[]): Diversion[] {
  const diversions: Diversion[] = [];
  // For each index, the entry that names its user: a registered contact stands for its owner.
  const users = new Map<string | null, HistoryEntry>();
  let previous: HistoryEntry | undefined;

  for (const entry of inIndexOrder(written)) {
    const { cause } = entry;
    const source = users.get(entry.source ?? parentOf(entry)) ?? previous;
    const isSameUser = source && (entry.sameUser || entry.uri === source.uri);
    // A proxy that passes the Request-URI on repeats its cause.
    if (cause !== null && cause !== NUMBER_TRANSLATION && !(isSameUser && source.cause === cause)) {
      diversions.push({
        from: source?.uri ?? entry.target,
        to: entry.uri,
        reason: REASONS.get(cause) ?? 'unknown',
        private: source?.private ?? false,
      });
      previous = entry;
    } else {
      previous = isSameUser ? { ...source, private: source.private || entry.private } : entry;
    }
    users.set(entry.index, previous);
  }
  return diversions;
}

/** Those that its Diversion headers show, oldest first. The last of them leads to `target`. */
export function diversionHeaderOf(sighting: Sighting, target: string | null): Diversion[] {
  return DIVERSION.itemsOf(sighting)
    .map((entry, at, newestFirst) => ({
      from: entry.uri,
      to: newestFirst[at - 1]?.uri ?? target,
      reason: entry.reason,
      private: entry.private,
    }))
    .reverse();
}

function parentOf({ index }: HistoryEntry): string {
  return index?.slice(0, Math.max(index.lastIndexOf('.'), 0)) ?? '';
}

/** RFC 7044 §10.3: levels compare as numbers, so 1.10 follows 1.9. */
function inIndexOrder(entries: readonly HistoryEntry[]): readonly HistoryEntry[] {
  if (entries.some(({ index }) => index === null)) return entries;
  return entries
    .map((entry) => ({ entry, key: entry.index?.replace(/\d+/g, padded) ?? '' }))
    .sort((a, b) => compareText(a.key, b.key))
    .map(({ entry }) => entry);
}

const padded = (level: string): string => level.padStart(9, '0');
