// RFC 3261 §8.1.1.4 wants a new Call-ID for each call, but a customer's equipment decides.
import { isSequel, laterCallKey, type Leg } from '../legs/leg.js';
import { mendLeg } from '../legs/mend-leg.js';
import {
  bottomBranch,
  chainOf,
  dialogOf,
  isInvite,
  topBranch,
  type Sighting,
} from '../legs/sighting.js';
import type { Elements } from '../network/elements.js';
import type { Network } from '../network/network.js';
import { append, distinct, groupBy } from '../support/lists.js';
import { attemptsOf, isEntry, wayOf, type Attempt, type Call } from './call-attempts.js';
import { withoutForgedToTags } from './forged-to-tags.js';
import { isCalleesFile } from './filing.js';
import { withoutForgedVias } from './forged-vias.js';
import { KEPT_APART, verdictOn } from './new-call.js';

/** No call is answered and placed again within this time. */
const AT_ONCE_MS = 500;
/** An attempt or a message is held against only this many calls, so that hundreds stay cheap. */
const RECENT_CALLS = 8;

/** A leg for each call that was placed under this leg's Call-ID. The first keeps the key. */
export function splitCalls(stored: Leg, { elements }: Network): Leg[] {
  if (isCalleesFile(stored)) return [];
  if (stored.method !== 'INVITE') return [mendLeg(stored)];
  const leg = withoutForgedVias(withoutForgedToTags(mendLeg(stored), elements));
  const invites = leg.sightings.filter(isInvite);
  const [first] = invites;
  if (!first) return [leg];
  const keepsKey = !isSequel(leg.key);
  if (keepsKey && invites.every((invite) => isRepeat(invite, first, elements))) return [leg];

  const calls = callsOf(attemptsOf(leg.sightings, elements), elements);
  if (keepsKey && calls.size === 1) return [leg];

  const sightings = groupBy(leg.sightings, callFinder([...calls.keys()]));
  const uses = new Map<string, number>();
  return [...calls].map(([call, keptApart], at) => {
    const tag = call[0].first.fromTag;
    const earlierUses = uses.get(tag) ?? 0;
    uses.set(tag, earlierUses + 1);
    const key = keepsKey && at === 0 ? leg.key : laterCallKey(leg.key, tag, earlierUses);
    return { ...leg, key, sightings: sightings.get(call) ?? [], splitFrom: stored, keptApart };
  });
}

/** The usual call has only one INVITE, sent again or passed on. */
function isRepeat(invite: Sighting, first: Sighting, elements: Elements): boolean {
  if (invite === first) return true;
  if (invite.fromTag !== first.fromTag || invite.cseq !== first.cseq) return false;
  if (bottomBranch(invite) !== bottomBranch(first)) return false;
  if (isEntry(invite, elements))
    if (topBranch(invite) !== topBranch(first) || wayOf(invite) !== wayOf(first)) return false;
  if (invite.node !== first.node) return true;
  return (
    invite.time - first.time <= AT_ONCE_MS &&
    (invite.requestUri === first.requestUri || invite.branches.length !== first.branches.length)
  );
}

/** By time, each with the reason if it began while another was up. */
function callsOf(attempts: readonly Attempt[], elements: Elements): Map<Call, string | undefined> {
  const reasons = new Map<Call, string | undefined>();
  const calls: Call[] = [];
  const lastByTag = new Map<string, Call>();
  for (const attempt of attempts) {
    const { fromTag } = attempt.first;
    const candidates = distinct([...calls.slice(-RECENT_CALLS).reverse(), lastByTag.get(fromTag)]);
    const verdicts = candidates.map((earlier) => verdictOn(attempt, earlier, elements));
    let call = candidates[verdicts.indexOf('same-call')];
    if (call) call.push(attempt);
    else {
      calls.push((call = [attempt]));
      reasons.set(call, distinct(verdicts.map((verdict) => KEPT_APART[verdict]))[0]);
    }
    lastByTag.set(fromTag, call);
  }
  return reasons;
}

/** A message goes by the closest match that any call has: its INVITE, its dialog, or a tag. */
function callFinder(calls: readonly Call[]): (seen: Sighting) => Call | undefined {
  const owners = new Map<Sighting, Call>();
  const byChain = new Map<string, Call[]>();
  const byDialog = new Map<string, Call[]>();
  const byTag = new Map<string, Call[]>();
  const ways = new Map<Call, Set<string>>();
  for (const call of calls) {
    const requests = call.flatMap((attempt) => attempt.requests);
    const responses = call.flatMap((attempt) => attempt.responses);
    for (const seen of requests.concat(responses)) owners.set(seen, call);
    for (const chain of distinct(requests.map(chainOf))) append(byChain, chain, call);
    for (const dialog of distinct(responses.map(dialogOf))) append(byDialog, dialog, call);
    for (const tag of distinct(requests.map(({ fromTag }) => fromTag))) append(byTag, tag, call);
    ways.set(call, new Set(requests.map(hostsOf)));
  }

  return (seen) => {
    const owner = owners.get(seen);
    if (owner) return owner;
    const found =
      byChain.get(chainOf(seen)) ??
      byDialog.get(dialogOf(seen)) ??
      byTag.get(seen.fromTag) ??
      byTag.get(seen.toTag) ??
      calls;
    // Among equals, the latest that had begun; rather one between the same two hosts.
    const begun = countBegun(found, seen.time);
    const recent = found.slice(Math.max(begun - RECENT_CALLS, 0), Math.max(begun, 1));
    const hosts = hostsOf(seen);
    return recent.findLast((call) => ways.get(call)?.has(hosts)) ?? recent.at(-1);
  };
}

const hostsOf = (seen: Sighting): string => wayOf(seen).split(' ').sort().join(' ');

function countBegun(calls: readonly Call[], time: number): number {
  let [low, high] = [0, calls.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((calls[middle] as Call)[0].first.time <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}
