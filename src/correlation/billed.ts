import { hash } from 'node:crypto';

import type { Leg } from './legs/leg.js';
import type { Session } from './session.js';

/** What a bill could depend on in format 1. */
export const BILLED_KEYS = [
  'icid',
  'method',
  'state',
  'statusCode',
  'startedAt',
  'answeredAt',
  'endedAt',
  'durationMs',
  'endedBy',
  'callingParty',
  'calledParty',
  'calledPartyId',
  'origIoi',
  'termIoi',
  'ioiPairs',
  'transitIoi',
  'servedUsers',
  'diversions',
  'chargedParties',
  'privacy',
  'visitedNetworks',
  'roaming',
] as const satisfies readonly (keyof Session)[];

const DIGEST_LENGTH = 22;

/**
 * It differs whenever a bill would. A session begun in format 1 has only its start, the digest of
 * that format: reading its events again fills in the added keys, which is no correction.
 */
export function billedDigestOf(session: Session, legs: readonly Leg[]): string {
  const { kind, media, routing, chargedParties } = session;
  const parts = chargedParties.map((part) => ({ ...part, durationMs: undefined }));
  const first = BILLED_KEYS.map((key) => (key === 'chargedParties' ? parts : session[key]));
  if (legs.some((leg) => (leg.splitFrom ?? leg).begunInFormat1)) return digestOf(first);
  const added = [kind, media, routing, chargedParties.map(({ durationMs }) => durationMs)];
  return digestOf(first) + digestOf(added).slice(0, DIGEST_LENGTH / 2);
}

function digestOf(values: unknown[]): string {
  return hash('sha256', JSON.stringify(values), 'base64').slice(0, DIGEST_LENGTH);
}
