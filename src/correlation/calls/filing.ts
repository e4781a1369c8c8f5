// A gateway may keep one Call-ID for all its calls, and a leg has room for only so many. Such a
// Call-ID is filed by tag: each caller's tag gets a leg, under the key that its call had anyway.
import { laterCallKey, type Leg } from '../legs/leg.js';
import { isInitial, type Sighting } from '../legs/sighting.js';
import { append } from '../support/lists.js';

/** With more From tags on its INVITEs than this, a Call-ID is filed by tag. */
export const MAX_TAGS = 128;

const opensCall = (seen: Sighting): boolean => seen.method === 'INVITE' && isInitial(seen);

export function isFiledKey(key: string): boolean {
  return /\r[^\r]/.test(key);
}

/** Where a call is, by its key, if its Call-ID is filed by tag. */
export function filedKeyOf(callKey: string): string {
  return callKey.replace(/ \d+$/, ' 0');
}

/** Takes a leg and more sightings for it, before any limit has dropped some. */
export function hasTooManyCalls({ key, sightings }: Leg, more: readonly Sighting[] = []): boolean {
  if (sightings.length + more.length <= MAX_TAGS || isFiledKey(key)) return false;
  const opening = sightings.concat(more).filter(opensCall);
  return new Set(opening.map(({ fromTag }) => fromTag)).size > MAX_TAGS;
}

/** A message within a dialog does not show which of its tags is the caller's, so it goes under both. */
export function fileByTag(leg: Leg): Leg[] {
  const byKey = new Map<string, Sighting[]>();
  for (const seen of leg.sightings) {
    const tags =
      seen.toTag && seen.toTag !== seen.fromTag ? [seen.fromTag, seen.toTag] : [seen.fromTag];
    for (const tag of tags) append(byKey, laterCallKey(leg.key, tag, 0), seen);
  }
  return Array.from(byKey, ([key, sightings]) => {
    const isHere = (call: string): boolean => filedKeyOf(call) === key;
    const relays = leg.relays.filter(({ from, to }) => isHere(from) || isHere(to));
    const decisions = leg.decisions?.filter(({ calls }) => calls.some(isHere));
    return { ...leg, key, sightings, relays, decisions };
  });
}

/** What is filed under a callee's tag is no call. */
export function isCalleesFile({ key, sightings }: Leg): boolean {
  const isOwn = (seen: Sighting): boolean => laterCallKey(key, seen.fromTag, 0) === key;
  return isFiledKey(key) && !sightings.some((seen) => opensCall(seen) && isOwn(seen));
}

/** The key that a leg's first call, which had the leg's own, gets when the leg is filed. */
export function filedKeyOfFirst({ key, sightings }: Leg): string {
  return laterCallKey(key, sightings.find(opensCall)?.fromTag ?? '', 0);
}
