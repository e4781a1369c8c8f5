import { hash } from 'node:crypto';

import { isWaived } from './decisions.js';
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

/** In place of a digest: nothing is to be billed. */
export const WAIVED_DIGEST = 'waived';

/**
 * It differs whenever a bill would. Each format has added to its end, and a digest that starts as
 * the one that was fed is no correction. A session begun in format 1 lacks what format 2 added,
 * since reading its events again fills that in.
 */
export function billedDigestOf(session: Session, legs: readonly Leg[]): string {
  if (isWaived(session)) return WAIVED_DIGEST;
  const { kind, media, routing, chargedParties, charges } = session;
  const parts = chargedParties.map((part) => ({ ...part, durationMs: undefined }));
  const first = BILLED_KEYS.map((key) => (key === 'chargedParties' ? parts : session[key]));
  const second = [kind, media, routing, chargedParties.map(({ durationMs }) => durationMs)];
  const third = charges.map((charge) => ({ ...charge, reason: undefined }));
  const isOld = legs.some((leg) => (leg.splitFrom ?? leg).begunInFormat1);
  const added = (isOld ? [third] : [second, third]).map((values) =>
    digestOf(values).slice(0, DIGEST_LENGTH / 2),
  );
  return digestOf(first) + added.join('');
}

function digestOf(values: unknown[]): string {
  return hash('sha256', JSON.stringify(values), 'base64').slice(0, DIGEST_LENGTH);
}
