// A sender chooses how long its Call-ID and its URIs are, and how many nodes it reports from.
import type { Finding, Session } from './session.js';

/** As JSON. A record of the feed is then under 256 kB, a quarter of what Kafka takes by default. */
export const MAX_SESSION_BYTES = 250_000;

export const SESSION_TRUNCATED: Finding = {
  code: 'session-truncated',
  node: null,
  detail: 'texts or lists were cut to keep the session small enough to be fed',
};

interface Limits {
  readonly text: number;
  readonly list: number;
  /** Who pays is cut last. */
  readonly parts: number;
}

const TIGHTEST: Limits = { text: 64, list: 4, parts: 32 };
const LIMITS: readonly Limits[] = [
  { text: 512, list: 256, parts: Infinity },
  { text: 512, list: 32, parts: Infinity },
  { text: 64, list: 8, parts: Infinity },
];
const PARTS: ReadonlySet<string> = new Set(['charges', 'chargedParties']);

const fits = (session: Session): boolean =>
  Buffer.byteLength(JSON.stringify(session)) <= MAX_SESSION_BYTES;

/** The session itself or, if it is too large, one that is cut no more than it must be. */
export function withinSize(session: Session): Session {
  if (fits(session)) return session;
  for (const limits of LIMITS) {
    const shorter = cutTo(session, limits);
    if (fits(shorter)) return shorter;
  }
  return cutTo(session, TIGHTEST);
}

/** The least that still says who pays for how long. */
export function cutShort(session: Session): Session {
  return cutTo(session, { ...TIGHTEST, list: 1 });
}

function cutTo(session: Session, { text, list, parts }: Limits): Session {
  const cut = (key: string, value: unknown): unknown => {
    if (Array.isArray(value)) return value.slice(0, PARTS.has(key) ? parts : list);
    const isLong = typeof value === 'string' && value.length > text;
    return isLong ? `${value.slice(0, text - 1).toWellFormed()}…` : value;
  };
  const shorter = JSON.parse(JSON.stringify(session, cut)) as Session;
  return { ...shorter, findings: [...shorter.findings, SESSION_TRUNCATED] };
}
