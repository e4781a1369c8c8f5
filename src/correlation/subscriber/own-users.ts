// Which users are this network's own, by what its nodes and its settings say.
import type { AddressSet } from '../network/address-set.js';
import type { Session } from '../session.js';
import { isAnonymous, isSameParty } from '../network/numbers.js';

export type Affiliation = 'own' | 'foreign' | 'unknown';

const SIP_HOST = /^sips?:(?:[^@]*@)?(\[[^\]]*\]|[^:]+)/;
const isDomainName = (text: string): boolean => /\.[a-z][\w-]*(:\d+)?$/i.test(text);

/** By the host of a URI. A tel URI has none, and a list of addresses says nothing of a name. */
export function affiliationOf(uri: string | null, homeDomain: AddressSet): Affiliation {
  const host = uri === null || isAnonymous(uri) ? undefined : SIP_HOST.exec(uri)?.[1];
  if (host === undefined || homeDomain.isEmpty) return 'unknown';
  if (homeDomain.has(host)) return 'own';
  if (!isDomainName(host)) return 'foreign';
  const names = homeDomain.entries.filter(isDomainName);
  if (names.length === 0) return 'unknown';
  // The setting lists nodes, such as `*.home1.example`, whose users are at `home1.example`.
  const isAbove = (name: string): boolean =>
    name.toLowerCase().replace(/:\d+$/, '').endsWith(`.${host}`);
  return names.some(isAbove) ? 'own' : 'foreign';
}

export function isServed({ servedUsers }: Session, uri: string | null): boolean {
  return servedUsers.some((user) => isSameParty(user.uri, uri));
}

/** The user who was served as the caller (TS 32.260 §5.1.6), if a node says so. */
export function servedCallerOf(session: Session): string | undefined {
  const { servedUsers, callingParty, chargedParties } = session;
  // A user who sends the call on is served as `orig` too, for that leg.
  const sendsOn = (uri: string): boolean =>
    chargedParties.slice(1).some(({ party }) => isSameParty(party, uri)) ||
    servedUsers.some((user) => user.sessionCase === 'term' && isSameParty(user.uri, uri));
  return servedUsers.find(({ uri, sessionCase }) =>
    isSameParty(uri, callingParty)
      ? sessionCase === 'orig' || sessionCase === null
      : sessionCase === 'orig' && !sendsOn(uri),
  )?.uri;
}

/** The history may know a diverter by number, and P-Served-User by name. They come in one order. */
export function servedDiverterOf(session: Session, party: string | null): string | undefined {
  const diverters = session.chargedParties.flatMap((part) =>
    part.role === 'diverter' ? [part.party] : [],
  );
  const unserved = diverters.filter((uri) => !isServed(session, uri));
  const unnamed = session.servedUsers.filter(
    ({ uri, sessionCase }) =>
      sessionCase === 'orig-cdiv' && !diverters.some((other) => isSameParty(other, uri)),
  );
  return unnamed.length === unserved.length ? unnamed[unserved.indexOf(party)]?.uri : undefined;
}
