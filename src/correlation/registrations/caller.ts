import { bareUri, partyKey } from '../../sip/uri.js';
import type { DerivedSession } from '../derive-session.js';
import { isAnonymous, isSameParty } from '../network/numbers.js';
import { MAX_IDENTITY_LENGTH } from './identity-uri.js';

/** The names under which a session was started. */
export interface Caller {
  readonly callingParty: string;
  /** P-Served-User on the originating side, and From. Each is null if it is the calling party. */
  readonly served: string | null;
  readonly from: string | null;
}

/** Null for a session that no registration has a bearing on. */
export function callerOf({ session, legs }: DerivedSession): Caller | null {
  const { callingParty, method, startedAt, servedUsers, diversions } = session;
  if (callingParty === null || startedAt === null || method === 'REGISTER') return null;
  const ifOther = (written: string | null | undefined): string | null => {
    const uri = written && written !== callingParty ? bareUri(written) : null;
    return uri === null || isAnonymous(uri) || isSameParty(uri, callingParty) ? null : uri;
  };
  // Before RFC 8498, a forwarded leg was served as `orig` too.
  const served = servedUsers.find(
    ({ uri, sessionCase }) =>
      sessionCase === 'orig' && !diversions.some(({ from }) => isSameParty(from, uri)),
  );
  const from = legs[0]?.sightings.find(({ fromUri }) => fromUri !== null)?.fromUri;
  return { callingParty, served: ifOther(served?.uri), from: ifOther(from) };
}

/** The key, besides the calling party's, by which a registration can reach a session. */
export function userKeyOf(derived: DerivedSession): string | null {
  const caller = callerOf(derived);
  const user = caller?.served ?? caller?.from;
  return user && user.length <= MAX_IDENTITY_LENGTH ? partyKey(user) : null;
}

/** Whether a session can be that of a reg-event subscription. */
export function mayBeNotified({ session }: DerivedSession): boolean {
  return session.method === 'SUBSCRIBE' || session.method === 'NOTIFY';
}
