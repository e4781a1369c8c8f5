import { bareUri } from '../../sip/uri.js';
import type { ChargedParty, Diversion } from '../session.js';
import { isAnonymous, isSameNumber, isSameParty } from '../network/numbers.js';
import { SERVED_USER } from '../subscriber/subscriber-headers.js';
import type { Evidence } from '../values/evidence.js';

export type Diverter = Omit<ChargedParty, 'durationMs'>;

/** The users who forwarded the call, in order. Each pays for the leg that they forwarded. */
export function divertersOf(evidence: Evidence, diversions: readonly Diversion[]): Diverter[] {
  const served = servedDivertersOf(evidence);
  const path = diversions.length > 0 ? pathOf(diversions) : served;
  // Where the history withholds a name, P-Served-User can still give it.
  return path.map((leg, at) =>
    isNamed(leg.party) || served.length !== path.length
      ? leg
      : { ...leg, party: served[at]?.party ?? null, private: leg.private || leg.party !== null },
  );
}

export const isNamed = (uri: string | null): boolean => uri !== null && !isAnonymous(uri);

/** A user who diverts a second time, as to voicemail, has given up the first try. */
function pathOf(diversions: readonly Diversion[]): Diverter[] {
  const path: Diverter[] = [];
  for (const { from, to, private: isPrivate } of diversions) {
    const earlier = path.findLastIndex(({ party }) => isNamed(party) && isSameParty(party, from));
    if (earlier !== -1 && !isSameParty(path.at(-1)?.to, from)) path.length = earlier;
    path.push({ party: from, role: 'diverter', to, private: isPrivate });
  }
  return path;
}

/** RFC 8498 §4: the leg that a user forwards is served as `orig-cdiv`. */
function servedDivertersOf(evidence: Evidence): Diverter[] {
  const diverters = new Map<string, Diverter>();
  for (const request of evidence.requests) {
    const [user] = SERVED_USER.itemsOf(request);
    if (user?.sessionCase !== 'orig-cdiv' || evidence.isOnLostBranch(request)) continue;
    if (diverters.has(user.uri)) continue;
    const to = bareUri(request.requestUri ?? '');
    diverters.set(user.uri, {
      party: user.uri,
      role: 'diverter',
      to,
      private: false,
    });
  }
  return [...diverters.values()];
}

/** The diverters of one part. A transferred leg may repeat the history of the call before it. */
export function divertersWithin<Part extends { readonly to: string | null }>(
  part: Part,
  [first, ...onward]: readonly [Part, ...Part[]],
  diverters: readonly Diverter[],
): Diverter[] {
  let current = first;
  return diverters.filter(({ party, to }) => {
    if (onward.some((other) => isSameNumber(other.to, to))) return false;
    current = onward.find((other) => isSameNumber(other.to, party)) ?? current;
    return current === part;
  });
}
