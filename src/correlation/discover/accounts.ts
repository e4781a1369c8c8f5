// An account is whoever exchanges answered calls with an element. A refused call makes none, since
// scanners and wrong passwords bring many.
import { userOf } from '../../sip/uri.js';
import type { Account } from '../network/accounts.js';
import { e164Of } from '../network/e164.js';
import type { Network } from '../network/network.js';
import { isPublicNumber } from '../network/numbers.js';
import { append, compareText, distinct, groupBy } from '../support/lists.js';
import type { Causes } from './elements.js';
import type { Handover } from './handovers.js';

/** No space and nothing unseen, so that the settings read it back as it was sent. */
const NAME = /^[^\p{C}\p{Z}]{1,100}$/u;
/** No call passes more elements (RFC 3261 §8.1.1.6). */
const MAX_FORWARDS = 70;

export interface FoundAccount extends Pick<
  Account,
  'id' | 'kind' | 'addresses' | 'users' | 'trunks' | 'numbers'
> {
  /** How many answered calls came from it, and how many went to it. */
  readonly placed: number;
  readonly answered: number;
  /** How many public numbers its calls showed on its own side, and on the other. */
  readonly numbersBehind: number;
  readonly numbersBeyond: number;
}

/** A call between an element and a host that is none. */
interface Crossing {
  readonly host: string;
  readonly isIncoming: boolean;
  readonly user?: string | undefined;
  readonly trunk?: string | undefined;
  /** The public numbers on the host's side and on the other, in E.164 where that is known. */
  readonly near: string | undefined;
  readonly far: string | undefined;
}

/** The busiest first. Those that the settings have already are left out. */
export function accountsOf(
  handovers: readonly Handover[],
  causes: Causes,
  isElement: (host: string) => boolean,
  network: Network,
): FoundAccount[] {
  const crossings = handovers.flatMap((one) => crossingOf(one, causes, isElement, network) ?? []);
  const trunks = trunksOf(crossings).map(describe);
  const customers = trunks.filter(({ kind }) => kind === 'customer');
  const claims = groupBy(
    customers.flatMap(({ numbers }) => numbers),
    (number) => number,
  );
  const isOwn = (number: string): boolean =>
    claims.get(number)?.length === 1 && !network.accounts.owning(number);

  const ids = new Set<string>();
  const unique = (name: string): string => {
    let id = name;
    for (let count = ids.size; ids.has(id) || network.accounts.withId(id); count++)
      id = `${name.slice(0, 100)}-${count}`;
    ids.add(id);
    return id;
  };
  return trunks
    .sort((a, b) => b.placed + b.answered - a.placed - a.answered || compareText(a.id, b.id))
    .map((account) => ({
      ...account,
      id: unique(account.id),
      numbers: account.kind === 'customer' ? account.numbers.filter(isOwn) : [],
    }));
}

function crossingOf(
  handover: Handover,
  causes: Causes,
  isElement: (host: string) => boolean,
  network: Network,
): Crossing | null {
  const { source, destination, caller, isAnswered } = handover;
  if (!isAnswered || source === null || destination === null) return null;
  const isIncoming = isElement(destination);
  if (isIncoming === isElement(source)) return null;
  const host = isIncoming ? source : destination;
  const [user, trunk] = [handover.user, handover.trunk?.toLowerCase()].map((name) =>
    isIncoming && name && NAME.test(name) ? name : undefined,
  );
  const known = { endpoint: host, user: user ?? null, group: trunk ?? null };
  if (isIncoming ? network.accounts.sending(known) : network.accounts.receiving(known, null))
    return null;

  const called = dialledFor(handover, causes);
  const [near, far] = (isIncoming ? [caller, called] : [called, caller]).map((party) =>
    isPublicNumber(party) ? (e164Of(party, network) ?? userOf(party ?? '')) : undefined,
  );
  return { host, isIncoming, user, trunk, near, far };
}

/** An extension goes by the public number that was dialled to reach it. */
function dialledFor(handover: Handover, causes: Causes, forwards = MAX_FORWARDS): string | null {
  if (isPublicNumber(handover.callee)) return handover.callee;
  const cause = causes.get(handover);
  return cause && forwards > 0 ? dialledFor(cause, causes, forwards - 1) : null;
}

/** A digest user or a trunk group is one account wherever it calls from. Any other host is one. */
function trunksOf(crossings: readonly Crossing[]): Crossing[][] {
  const keyOf = ({ user, trunk, host }: Crossing): string =>
    (user ?? trunk) ? `${user ?? ''}\n${trunk ?? ''}` : host;
  const incoming = crossings.filter(({ isIncoming }) => isIncoming);
  const trunks = groupBy(incoming, keyOf);
  const keysAt = new Map(
    [...groupBy(incoming, ({ host }) => host)].map(([host, all]) => [
      host,
      distinct(all.map(keyOf)),
    ]),
  );
  for (const crossing of crossings) {
    if (crossing.isIncoming) continue;
    // A call to an address that several users share does not say whose it is.
    const [key = crossing.host, another] = keysAt.get(crossing.host) ?? [];
    if (trunks.has(crossing.host)) append(trunks, crossing.host, crossing);
    else if (another === undefined) append(trunks, key, crossing);
  }
  return [...trunks.values()];
}

function describe(crossings: readonly Crossing[]): FoundAccount {
  const all = (
    field: 'host' | 'user' | 'trunk' | 'near' | 'far',
    among: readonly Crossing[] = crossings,
  ): string[] => distinct(among.map((crossing) => crossing[field])).sort(compareText);
  const [addresses, users, trunks] = [all('host'), all('user'), all('trunk')];
  const outgoing = crossings.filter(({ isIncoming }) => !isIncoming);
  const behind = new Set(all('near'));
  const beyond = all('far').filter((number) => !behind.has(number));
  return {
    id: users[0] ?? trunks[0] ?? addresses[0] ?? '',
    // The world is behind a carrier, and a few numbers are behind a customer.
    kind: users.length === 0 && behind.size > Math.max(1, beyond.length) ? 'carrier' : 'customer',
    addresses,
    users,
    trunks,
    // It can show any number, so only those that the network sends to it count.
    numbers: all('near', outgoing).filter((number) => /^\+\d{7,15}$/.test(number)),
    placed: crossings.length - outgoing.length,
    answered: outgoing.length,
    numbersBehind: behind.size,
    numbersBeyond: beyond.length,
  };
}
