// The state of a reg-event subscription (RFC 3680 §5.2). Each value carries the document that gave
// it, and the highest version wins: documents may come in any order, and any number of times.
import type { Reginfo, ReginfoRegistration } from '../../sip/reginfo.js';
import { compareText, groupBy } from '../support/lists.js';
import { identityOf } from './identity-uri.js';

export interface Versioned<T> {
  readonly version: number;
  readonly time: number;
  readonly value: T;
}

export interface Subscription {
  readonly kind: 'subscription';
  readonly id: string;
  /** When it ends. The version of this one is the NOTIFY's CSeq. */
  readonly endsAt: Versioned<number>;
  /** The latest document with full state. Whatever is older no longer counts. */
  readonly full: Versioned<null> | null;
  readonly identities: readonly Notified[];
}

export interface Notified {
  readonly uri: string;
  readonly active: Versioned<boolean>;
  /** The latest document in which it had no contact left. */
  readonly ended: Versioned<null> | null;
  readonly labels: Versioned<readonly string[]> | null;
  readonly contacts: readonly Versioned<{ id: string; expiresAt: number | null }>[];
}

/** For each identity. Those that were heard of last are kept. */
export const MAX_CONTACTS = 32;

/** What one document says of a subscription's state. */
export function stateIn(
  { version, full, registrations }: Reginfo,
  time: number,
): Pick<Subscription, 'full' | 'identities'> {
  const versioned = <T>(value: T): Versioned<T> => ({ version, time, value });
  const notifiedOf = ({ aor, active, labels, contacts }: ReginfoRegistration): Notified[] => {
    const uri = identityOf(aor);
    if (uri === null) return [];
    const expiries = contacts.map(({ id, seconds }) =>
      versioned({ id, expiresAt: seconds === null ? null : time + seconds * 1000 }),
    );
    return [
      {
        uri,
        active: versioned(active),
        ended: active ? null : versioned(null),
        labels: labels.length > 0 ? versioned(labels) : null,
        contacts: latestContacts(expiries),
      },
    ];
  };
  return {
    full: full ? versioned(null) : null,
    identities: mergedByUri(registrations.flatMap(notifiedOf)),
  };
}

export function mergeSubscriptions(a: Subscription, b: Subscription): Subscription {
  return {
    ...a,
    endsAt: latest(a.endsAt, b.endsAt),
    full: latestIfAny(a.full, b.full),
    identities: mergedByUri([...a.identities, ...b.identities]),
  };
}

/** Above 0 if `a` overrides `b`. Of two documents with one version, the second is a repeat. */
export function compareVersions(a: Versioned<unknown>, b: Versioned<unknown>): number {
  return a.version - b.version || b.time - a.time;
}

function mergedByUri(identities: readonly Notified[]): Notified[] {
  return [...groupBy(identities, ({ uri }) => uri).values()]
    .map((reports) =>
      reports.reduce((a, b) => ({
        uri: a.uri,
        active: latest(a.active, b.active),
        ended: latestIfAny(a.ended, b.ended),
        labels: latestIfAny(a.labels, b.labels),
        contacts: latestContacts([...a.contacts, ...b.contacts]),
      })),
    )
    .sort((a, b) => compareText(a.uri, b.uri));
}

function latestContacts(contacts: Notified['contacts']): Notified['contacts'] {
  return [...groupBy(contacts, ({ value }) => value.id).values()]
    .map((reports) => reports.reduce(latest))
    .sort((a, b) => compareVersions(b, a) || compareText(a.value.id, b.value.id))
    .slice(0, MAX_CONTACTS);
}

function latest<T>(a: Versioned<T>, b: Versioned<T>): Versioned<T> {
  const order =
    compareVersions(a, b) || compareText(JSON.stringify(a.value), JSON.stringify(b.value));
  return order < 0 ? b : a;
}

function latestIfAny<T>(a: Versioned<T> | null, b: Versioned<T> | null): Versioned<T> | null {
  return a && b ? latest(a, b) : (a ?? b);
}
