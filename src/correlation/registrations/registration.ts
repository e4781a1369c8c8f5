import { compareText } from '../support/lists.js';

/**
 * One entry in the history of an address of record: a REGISTER with its 2xx, or a reg-event
 * notice that the registration has ended. Times are Unix milliseconds.
 */
export interface Registration {
  readonly kind: 'register' | 'notice';
  readonly aor: string;
  readonly callId: string;
  /** The CSeq, or the version of the notice. */
  readonly sequence: number;
  /** When it took effect. Null while only the request is known. */
  readonly at: number | null;
  readonly askedSeconds: number | null;
  readonly grantedSeconds: number | null;
  readonly visitedNetworks: readonly string[];
  /** Null if the 2xx has no P-Associated-URI. */
  readonly associatedUris: readonly string[] | null;
}

const DEFAULT_SECONDS = 3600; // RFC 3261 §10.2.1.1

/** Tells the entries of one address of record apart, and orders those of one millisecond. */
export function registrationId({ kind, callId, sequence }: Registration): string {
  return `${kind} ${String(sequence).padStart(15, '0')} ${callId}`;
}

/** When the last binding of the address of record ends, by this entry. */
export function expiryOf({ at, grantedSeconds, askedSeconds }: Registration): number | null {
  return at === null ? null : at + (grantedSeconds ?? askedSeconds ?? DEFAULT_SECONDS) * 1000;
}

/** What two reports of one entry say together. Neither order nor repeats change the result. */
export function mergeRegistrations(a: Registration, b: Registration): Registration {
  return {
    ...a,
    at: either(a.at, b.at, Math.min),
    askedSeconds: either(a.askedSeconds, b.askedSeconds, Math.max),
    grantedSeconds: either(a.grantedSeconds, b.grantedSeconds, Math.max),
    visitedNetworks: longer(a.visitedNetworks, b.visitedNetworks),
    associatedUris: either(a.associatedUris, b.associatedUris, longer),
  };
}

function either<T>(a: T | null, b: T | null, choose: (a: T, b: T) => T): T | null {
  return a === null || b === null ? (a ?? b) : choose(a, b);
}

/** Each network on the way adds to a list, so the longest has them all. */
function longer(a: readonly string[], b: readonly string[]): readonly string[] {
  return (a.length - b.length || compareText(a.join('\n'), b.join('\n'))) < 0 ? b : a;
}
