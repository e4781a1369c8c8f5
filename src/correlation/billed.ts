import { hash } from 'node:crypto';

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
 * It differs whenever a bill would. It starts with the whole digest of format 1, so a session that
 * was fed with that has changed only if the start has.
 */
export function billedDigestOf(session: Session): string {
  const { kind, media, routing, chargedParties } = session;
  const parts = chargedParties.map((part) => ({ ...part, durationMs: undefined }));
  const first = BILLED_KEYS.map((key) => (key === 'chargedParties' ? parts : session[key]));
  const added = [kind, media, routing, chargedParties.map(({ durationMs }) => durationMs)];
  return digestOf(first) + digestOf(added).slice(0, DIGEST_LENGTH / 2);
}

function digestOf(values: unknown[]): string {
  return hash('sha256', JSON.stringify(values), 'base64').slice(0, DIGEST_LENGTH);
}
