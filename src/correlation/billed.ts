import type { Session } from './session.js';

/** What a bill can depend on. A change to any of it, once settled, is a correction. */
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
