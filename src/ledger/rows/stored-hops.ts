// Most of a hop repeats its session. So a stored hop lacks what is the same, and a time that is a
// number counts from the session's. The SQL function `ledger.hops` reads them in the same way.
import type { Session, SessionHop } from '../../correlation/session.js';
import { isoTime } from '../../correlation/support/time.js';

const TIMES = ['startedAt', 'answeredAt', 'endedAt'] as const;

type TimeKey = (typeof TIMES)[number];

export type StoredHop = Pick<SessionHop, 'node'> &
  Partial<Omit<SessionHop, TimeKey> & Record<TimeKey, string | number | null>>;

/** The session's own columns and its first Call-ID. */
type Usual = Pick<Session, TimeKey | 'icid' | 'origIoi' | 'termIoi' | 'callIds'>;

export const unless = <T>(value: T, usual: T): T | undefined =>
  value === usual ? undefined : value;
export const or = <T>(value: T | undefined, usual: T): T => (value === undefined ? usual : value);
const msOf = (time: string | null): number => (time === null ? NaN : Date.parse(time));

export function storedHops(hops: readonly SessionHop[], usual: Usual): StoredHop[] {
  const [started, answered, ended] = TIMES.map((key) => msOf(usual[key]));
  const timeOf = (hop: SessionHop, key: TimeKey, from = NaN): StoredHop[TimeKey] => {
    if (hop[key] === usual[key]) return undefined;
    const offset = msOf(hop[key]) - from;
    return Number.isNaN(offset) ? hop[key] : offset;
  };
  return hops.map((hop) => ({
    node: hop.node,
    callId: unless(hop.callId, usual.callIds[0]),
    role: hop.role ?? undefined,
    startedAt: timeOf(hop, 'startedAt', started),
    answeredAt: timeOf(hop, 'answeredAt', answered),
    endedAt: timeOf(hop, 'endedAt', ended),
    icids: hop.icids.length < 2 && (hop.icids[0] ?? null) === usual.icid ? undefined : hop.icids,
    origIoi: unless(hop.origIoi, usual.origIoi),
    termIoi: unless(hop.termIoi, usual.termIoi),
  }));
}

export function hopsOf(stored: readonly StoredHop[], usual: Usual): SessionHop[] {
  const [started, answered, ended] = TIMES.map((key) => msOf(usual[key]));
  const timeOf = (hop: StoredHop, key: TimeKey, from = NaN): string | null => {
    const time = hop[key];
    return typeof time === 'number' ? isoTime(from + time) : or(time, usual[key]);
  };
  return stored.map((hop) => ({
    node: hop.node,
    callId: hop.callId ?? usual.callIds[0] ?? '',
    role: hop.role ?? null,
    startedAt: timeOf(hop, 'startedAt', started),
    answeredAt: timeOf(hop, 'answeredAt', answered),
    endedAt: timeOf(hop, 'endedAt', ended),
    icids: hop.icids ?? (usual.icid === null ? [] : [usual.icid]),
    origIoi: or(hop.origIoi, usual.origIoi),
    termIoi: or(hop.termIoi, usual.termIoi),
  }));
}
