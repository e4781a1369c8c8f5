// An element is a host that calls pass through. A phone or a carrier also takes calls and places
// them, but those that it places do not go in step with those that it takes.
import { hostOf } from '../../sip/host.js';
import { userOf } from '../../sip/uri.js';
import type { Elements } from '../network/elements.js';
import { isAnonymous, isSameTarget } from '../network/numbers.js';
import { Groups } from '../support/groups.js';
import { compareText, distinct, firstOf, groupBy } from '../support/lists.js';
import type { Handover, Timing } from './handovers.js';

/** A relay passes an INVITE or a final response on within this time, and a BYE within the next. */
const RESPONSE_MS = 250;
const BYE_MS = 1000;
/** Of the calls that a host could have passed on. Chance explains far fewer, even under load. */
const MIN_SHARE = 0.25;
/** How many earlier calls of one party are tried, so that a busy number costs no more than this. */
const MAX_CANDIDATES = 64;

/** For each handover that passes a call on, the one that brought the call. */
export type Causes = ReadonlyMap<Handover, Handover>;

export interface FoundElement {
  readonly addresses: readonly string[];
  /** How many legs came to it, and how many left it. */
  readonly taken: number;
  readonly sent: number;
  /** How many of those that left it passed a call on, under its Call-ID or under another. */
  readonly proxied: number;
  readonly relayed: number;
  /** It only hands calls back to elements, as both a customer's PBX and an application server do. */
  readonly isInDoubt: boolean;
}

interface Timed extends Timing {
  readonly handover: Handover;
}

export function causesOf(handovers: readonly Handover[]): Causes {
  const causes = new Map<Handover, Handover>();
  for (const handover of handovers) if (handover.previous) causes.set(handover, handover.previous);
  const inOrder = handovers
    .flatMap((handover) => handover.timings.map((timing) => ({ ...timing, handover })))
    .sort((a, b) => a.startedAt - b.startedAt);

  const atHost = (host: string | null, { caller, callee }: Handover): string[] =>
    host === null ? [] : [caller, callee].map((party) => `${host}\n${endingOf(party)}`);
  findCauses(inOrder, causes, {
    keysIn: (a) => atHost(a.destination, a),
    keysOut: (b) => atHost(b.source, b),
    fits: (a, b) =>
      haveOneCaller(a, b) || haveOneCallee(a, b)
        ? followsAtOnce(a, b) || areSetUpInStep(a, b) || endInStep(a, b)
        : isForwarded(a, b) && areSetUpInStep(a, b) && endInStep(a, b),
  });

  // What is left may go in at one address and out at another. With no host to go by, all else must fit.
  const passedOn = new Set(causes.values());
  const anywhere = (host: string | null, { callee }: Handover): string[] =>
    host === null ? [] : [endingOf(callee)];
  findCauses(inOrder, causes, {
    keysIn: (a) => (passedOn.has(a) ? [] : anywhere(a.destination, a)),
    keysOut: (b) => anywhere(b.source, b),
    fits: (a, b) =>
      a.handover.source !== b.handover.source &&
      a.handover.destination !== b.handover.destination &&
      haveOneCaller(a, b) &&
      haveOneCallee(a, b) &&
      areSetUpInStep(a, b),
  });
  return causes;
}

interface Search {
  readonly keysIn: (arriving: Handover) => string[];
  readonly keysOut: (leaving: Handover) => string[];
  readonly fits: (arriving: Timed, leaving: Timed) => boolean;
}

/** Gives each handover without a cause the latest before it that shares a key with it, and fits. */
function findCauses(
  inOrder: readonly Timed[],
  causes: Map<Handover, Handover>,
  { keysIn, keysOut, fits }: Search,
): void {
  const earlier = new Map<string, Timed[]>();
  for (const timed of inOrder) {
    const { handover } = timed;
    const cause = firstOf(causes.has(handover) ? [] : keysOut(handover), (key) =>
      earlier.get(key)?.find((other) => other.handover !== handover && fits(other, timed)),
    );
    if (cause) causes.set(handover, cause.handover);
    for (const key of keysIn(handover))
      earlier.set(key, [timed, ...(earlier.get(key) ?? []).slice(0, MAX_CANDIDATES - 1)]);
  }
}

/** The same for every form of one number. */
function endingOf(uri: string | null): string {
  return uri === null || isAnonymous(uri) ? '' : userOf(uri).slice(-7);
}

function haveOneCaller({ handover: a }: Timed, { handover: b }: Timed): boolean {
  return isSameTarget(a.caller, b.caller) || [a, b].every(({ caller }) => !endingOf(caller));
}

function haveOneCallee(a: Timed, b: Timed): boolean {
  return isSameTarget(a.handover.callee, b.handover.callee);
}

function isForwarded(a: Timed, b: Timed): boolean {
  return isSameTarget(a.handover.callee, b.handover.caller);
}

/** As when a phone rings in vain, and voicemail answers. */
function followsAtOnce(a: Timed, b: Timed): boolean {
  return !b.handover.isAnswered && areWithin(RESPONSE_MS, a.startedAt, b.startedAt);
}

function areSetUpInStep(a: Timed, b: Timed): boolean {
  return (
    a.handover.isAnswered === b.handover.isAnswered &&
    b.startedAt <= (a.decidedAt ?? -Infinity) &&
    areWithin(RESPONSE_MS, a.decidedAt, b.decidedAt)
  );
}

/** As after a menu, a queue or a transfer. */
function endInStep(a: Timed, b: Timed): boolean {
  return b.startedAt < (a.endedAt ?? -Infinity) && areWithin(BYE_MS, a.endedAt, b.endedAt);
}

function areWithin(ms: number, a: number | null, b: number | null): boolean {
  return a !== null && b !== null && Math.abs(a - b) <= ms;
}

/** The busiest first. Those that are declared already are left out. */
export function elementsOf(
  handovers: readonly Handover[],
  causes: Causes,
  declared: Elements,
): FoundElement[] {
  const arriving = groupBy(handovers, ({ destination }) => destination);
  const leaving = groupBy(handovers, ({ source }) => source);
  const countIn = (groups: typeof arriving, hosts: readonly (string | null)[]): number =>
    hosts.reduce((sum, host) => sum + (groups.get(host)?.length ?? 0), 0);

  const hosts = new Groups<string | null>();
  const passes = [...groupBy(causes, ([b, a]) => `${a.destination}\n${b.source}`).values()].flatMap(
    (all) => {
      const [entrance = null, exit = null] = [all[0]?.[1].destination, all[0]?.[0].source];
      const possible = Math.min(countIn(arriving, [entrance]), countIn(leaving, [exit]));
      if (all.length < MIN_SHARE * possible) return [];
      hosts.join(entrance, exit);
      return all.map(([outward, inward]) => ({ inward, outward }));
    },
  );

  const byElement = groupBy(passes, ({ outward }) => hosts.rootOf(outward.source));
  const isInside = (host: string | null): boolean =>
    byElement.has(hosts.rootOf(host)) || declared.at(host) !== undefined;
  const handsBack = ({ inward, outward }: (typeof passes)[number]): boolean =>
    isInside(inward.source) && hosts.rootOf(inward.source) === hosts.rootOf(outward.destination);
  const sharesMachine = (host: string): boolean => host !== hostOf(host) && isInside(hostOf(host));
  return [...byElement.values()]
    .map((own): FoundElement => {
      const ends = own.flatMap(({ inward, outward }) => [inward.destination, outward.source]);
      const addresses = distinct(ends).sort(compareText);
      const proxied = own.filter(({ outward }) => outward.previous).length;
      return {
        addresses,
        taken: countIn(arriving, addresses),
        sent: countIn(leaving, addresses),
        proxied,
        relayed: own.length - proxied,
        isInDoubt: own.every(handsBack) && !addresses.some(sharesMachine),
      };
    })
    .map((found) => ({ ...found, addresses: found.addresses.filter((one) => !declared.at(one)) }))
    .filter(({ addresses }) => addresses.length > 0)
    .sort((a, b) => b.taken - a.taken || compareText(a.addresses.join(), b.addresses.join()));
}
