import { boundedKey } from '../support/bounded-key.js';
import { withinLimits } from './leg-limits.js';
import { compareSightings, isInitial, isRequest, type Sighting } from './sighting.js';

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
  /** What timing has shown of the legs that this one was made from or into. */
  readonly relays: readonly Relay[];
  /** What people have decided of its calls. */
  readonly decisions?: readonly LegDecision[];
  /** Some of it was read in format 1, which kept no media and less of the routing. */
  readonly begunInFormat1?: true;
  /** The leg as it is stored, where this is one of several calls in it, or has been mended. */
  readonly splitFrom?: Leg;
  /** Why it is not part of a call that was up under the same Call-ID. */
  readonly keptApart?: string;
}

/** A relay made one leg out of another. Both legs hold this. */
export interface Relay {
  readonly from: string;
  readonly to: string;
  /** On whose clock it showed. */
  readonly node: string;
  readonly evidence: string;
  /** Missing in format 2, which had only `timing`. */
  readonly rule?: 'timing' | 'best-fit';
}

/** Each leg that a decision names holds it. */
export interface LegDecision {
  readonly id: string;
  readonly at: number;
  readonly action: 'merge' | 'split' | 'waive';
  /** The keys of the two calls to merge, or of those to part or to waive. */
  readonly calls: readonly string[];
}

export function newLeg(
  key: string,
  callId: string,
  method: string,
): Leg & { sightings: Sighting[] } {
  return { key, callId, method, sightings: [], silentThrough: null, relays: [] };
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
  return !NEVER_IN_A_DIALOG.has(sighting.method) && !isInitial(sighting);
}

/** A response does not show whether its request was in a dialog, so it may belong to both. */
export function belongsToStandalone(sighting: Sighting): boolean {
  if (CALL_METHODS.has(sighting.method)) return false;
  return isInitial(sighting) || !isRequest(sighting);
}

export function callKey(callId: string): string {
  return boundedKey(callId);
}

/** Starts with the call's key and a line end, so that one range holds all legs of a Call-ID. */
export function standaloneKey(callId: string, { cseq, method }: Sighting): string {
  return `${callKey(callId)}\n${cseq} ${method}`;
}

/** The key under which a Call-ID goes on once retention has closed its leg. */
export function sequelKey(key: string): string {
  return `${key}\r`;
}

export function isSequel(key: string): boolean {
  return key.endsWith('\r');
}

/** The key of the first leg under the Call-ID of a sequel or of a later call. */
export function firstKeyOf(key: string): string {
  const end = key.indexOf('\r');
  return end === -1 ? key : key.slice(0, end);
}

/** Names a call that is not the first under its Call-ID, whichever leg holds it. */
export function laterCallKey(key: string, fromTag: string, earlierUses: number): string {
  return `${firstKeyOf(key)}\r${boundedKey(fromTag)} ${earlierUses}`;
}

/** The union of two states of one leg. It is `known` itself when `incoming` adds nothing. */
export function mergeLeg(known: Leg | undefined, incoming: Leg): Leg {
  const before = known?.sightings ?? [];
  const sorted = before.concat(incoming.sightings).sort(compareSightings);
  const sightings = withinLimits(sorted.filter((_, at) => !isRedundant(sorted, at)));
  // The sort is stable, so of two equal sightings the known one stays.
  const unchanged =
    sightings.length === before.length &&
    sightings.every((sighting, at) => sighting === before[at]);
  if (known && unchanged) return known;
  const { key, callId, method, silentThrough, relays, decisions, begunInFormat1 } =
    known ?? incoming;
  return { key, callId, method, sightings, silentThrough, relays, decisions, begunInFormat1 };
}

/** A repeat, or an event as it was read when fewer of its headers were kept. */
function isRedundant(sorted: readonly Sighting[], at: number): boolean {
  const sighting = sorted[at] as Sighting;
  for (const step of [-1, 1]) {
    for (let next = at + step; ; next += step) {
      const other = sorted[next];
      if (other?.time !== sighting.time || other.node !== sighting.node) break;
      if (step < 0 && next === at - 1 && compareSightings(other, sighting) === 0) return true;
      if (other.headers.length > sighting.headers.length && covers(other, sighting)) return true;
    }
  }
  return false;
}

function covers(rich: Sighting, poor: Sighting): boolean {
  return (
    compareSightings({ ...rich, headers: poor.headers }, poor) === 0 &&
    poor.headers.every(({ name, value }) =>
      rich.headers.some((header) => header.name === name && header.value === value),
    )
  );
}
