import { compareVersions, type Subscription, type Versioned } from './subscription.js';

/** Where an identity stands, by one subscription. */
export interface NotifiedIdentity {
  readonly uri: string;
  readonly notifiedAt: number;
  /** When its last contact ends, or ended. Null if it is registered until further notice. */
  readonly expiresAt: number | null;
  readonly labels: readonly string[];
}

export function notifiedIdentitiesOf({ full, identities }: Subscription): NotifiedIdentity[] {
  const counts = (value: Versioned<unknown>): boolean => !full || compareVersions(value, full) >= 0;

  return identities.map(({ uri, active, ended, labels, contacts }) => {
    const endedIn = ended && counts(ended) ? ended.version : -1;
    const expiries = contacts
      .filter((contact) => counts(contact) && contact.version > endedIn)
      .map(({ value }) => value.expiresAt ?? Infinity);
    const expiry = expiries.length > 0 ? Math.max(...expiries) : Infinity;
    const expiresAt = active.value && counts(active) ? expiry : active.time;
    return {
      uri,
      notifiedAt: active.time,
      expiresAt: expiresAt === Infinity ? null : expiresAt,
      labels: labels && counts(labels) ? labels.value : [],
    };
  });
}
