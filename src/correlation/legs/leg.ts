import { boundedKey } from '../support/bounded-key.js';
import { withinLimits } from './leg-limits.js';
import { compareSightings, isRequest, type Sighting } from './sighting.js';

/** All that is known of one Call-ID's call, or of one request outside a dialog. */
export interface Leg {
  readonly key: string;
  readonly callId: string;
  /** INVITE for a call. */
  readonly method: string;
  /** A set, in the order of `compareSightings`: how it was filled leaves no trace. */
  readonly sightings: readonly Sighting[];
  /** Nothing more happened up to this event time. Null until a timeout says so. */
  readonly silentThrough: number | null;
}

/** The methods that exist only within a call. */
export const CALL_METHODS: ReadonlySet<string> = new Set([
  'INVITE',
  'ACK',
  'BYE',
  'CANCEL',
  'PRACK',
  'UPDATE',
]);

const NEVER_IN_A_DIALOG: ReadonlySet<string> = new Set(['REGISTER', 'PUBLISH']);

export function belongsToCall(sighting: Sighting): boolean {
  if (CALL_METHODS.has(sighting.method)) return true;
  return !NEVER_IN_A_DIALOG.has(sighting.method) && sighting.requestUri === null;
}

/** A response does not show whether its request was in a dialog, so it may belong to both. */
export function belongsToStandalone(sighting: Sighting): boolean {
  if (CALL_METHODS.has(sighting.method)) return false;
  return sighting.requestUri !== null || !isRequest(sighting);
}

export function callKey(callId: string): string {
  return boundedKey(callId);
}

/** Starts with the call's key and a line end, so that one range holds all legs of a Call-ID. */
export function standaloneKey(callId: string, { cseq, method }: Sighting): string {
  return `${callKey(callId)}\n${cseq} ${method}`;
}

/** The union of two states of one leg. It is `known` itself when `incoming` adds nothing. */
export function mergeLeg(known: Leg | undefined, incoming: Leg): Leg {
  const before = known?.sightings ?? [];
  const sorted = before.concat(incoming.sightings).sort(compareSightings);
  const sightings = withinLimits(
    sorted.filter((sighting, at) => {
      const previous = sorted[at - 1];
      return !previous || compareSightings(previous, sighting) !== 0;
    }),
  );
  // The sort is stable, so of two equal sightings the known one stays.
  const unchanged =
    sightings.length === before.length &&
    sightings.every((sighting, at) => sighting === before[at]);
  if (known && unchanged) return known;
  const { key, callId, method, silentThrough } = known ?? incoming;
  return { key, callId, method, sightings, silentThrough };
}
