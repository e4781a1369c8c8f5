import type { Charge } from '../../correlation/delivery.js';
import type { Session } from '../../correlation/session.js';
import { identitiesOf } from '../../correlation/subscriber/identities.js';
import type { Avps } from '../../diameter/avp.js';

const TYPE = { e164: 0, sipUri: 2, private: 4 } as const;

/** The party of a charge (RFC 8506 §8.46): first as the call named them, then in the other form. */
export function subscriptionIds(session: Session, { party }: Charge): Avps[] {
  if (party === null) return [];
  const { e164, sipUri } = identitiesOf(session, party);
  const [number, uri] = [idOf(TYPE.e164, e164), idOf(TYPE.sipUri, sipUri)];
  if (party === sipUri) return [...uri, ...number];
  return [...(e164 === undefined ? idOf(TYPE.private, party) : number), ...uri];
}

function idOf(type: number, data: string | undefined): Avps[] {
  return data === undefined ? [] : [{ 'Subscription-Id-Type': type, 'Subscription-Id-Data': data }];
}
