import { partyKey } from '../../sip/uri.js';
import type { RegistrationFact } from './registration-facts.js';

/** An identity, and an address of record whose history may speak of it. It may be its own. */
export interface Link {
  /** The `partyKey` of the identity: what a call is looked up by. */
  readonly key: string;
  readonly uri: string;
  readonly aor: string;
}

/** A number with more links than this, such as a switchboard's, stands for no one user. */
export const MAX_LINKS = 32;

export function linksOf(fact: RegistrationFact): Link[] {
  const link = (uri: string, aor = uri): Link => ({ key: partyKey(uri), uri, aor });
  if (fact.kind === 'subscription') return fact.identities.map(({ uri }) => link(uri));
  if (fact.kind === 'broken-body') return fact.uri === null ? [] : [link(fact.uri)];
  if (fact.at === null) return [];
  return [fact.aor, ...(fact.associatedUris ?? [])].map((uri) => link(uri, fact.aor));
}
