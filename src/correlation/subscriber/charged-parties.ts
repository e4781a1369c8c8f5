import { bareUri } from '../../sip/uri.js';
import type { ChargedParty, Diversion } from '../session.js';
import type { Evidence } from '../values/evidence.js';
import { calledPartyOf, callingPartyOf } from '../values/parties.js';
import { isAnonymous, isSameParty } from './same-party.js';
import { SERVED_USER } from './subscriber-headers.js';

/**
 * Who pays for which part of a diverted call: the caller as far as the first diverting user, and
 * each of those for the leg that they forwarded. Empty if it was not diverted.
 */
export function chargedPartiesOf(
  evidence: Evidence,
  diversions: readonly Diversion[],
  callerIsPrivate: boolean,
): ChargedParty[] {
  const served = servedDivertersOf(evidence);
  const path = diversions.length > 0 ? pathOf(diversions) : served;
  // Where the history withholds a name, P-Served-User can still give it.
  const diverters = path.map((leg, at) =>
    isNamed(leg.party) || served.length !== path.length
      ? leg
      : { ...leg, party: served[at]?.party ?? null, private: leg.private || leg.party !== null },
  );
  const [first] = diverters;
  if (!first) return [];

  const dialled = evidence.dialled ? calledPartyOf(evidence.dialled) : null;
  const caller: ChargedParty = {
    party: callingPartyOf(evidence.requests),
    role: 'caller',
    to: isNamed(first.party) ? first.party : dialled,
    private: callerIsPrivate,
    durationMs: null,
  };
  return [caller, ...diverters];
}

const isNamed = (uri: string | null): boolean => uri !== null && !isAnonymous(uri);

/** A user who diverts a second time, as to voicemail, has given up the first try. */
function pathOf(diversions: readonly Diversion[]): ChargedParty[] {
  const path: ChargedParty[] = [];
  for (const { from, to, private: isPrivate } of diversions) {
    const earlier = path.findLastIndex(({ party }) => isNamed(party) && isSameParty(party, from));
    if (earlier !== -1 && !isSameParty(path.at(-1)?.to, from)) path.length = earlier;
    path.push({ party: from, role: 'diverter', to, private: isPrivate, durationMs: null });
  }
  return path;
}

/** RFC 8498 §4: the leg that a user forwards is served as `orig-cdiv`. */
function servedDivertersOf(evidence: Evidence): ChargedParty[] {
  const diverters = new Map<string, ChargedParty>();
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
      durationMs: null,
    });
  }
  return [...diverters.values()];
}
