// An invented operator of hosted PBXs and trunks: its hosts, its customers and its carriers.
// Every number is from a range that is set aside for fiction.
import type { Call } from '../call.js';

/** A user at a host. The user is the one that a leg shows, who need not be at that host. */
export interface End {
  readonly user: string;
  readonly host: string;
  /** The account that really is at this end. */
  readonly account?: string;
}

export const PBX = '192.0.2.20';
export const SWITCH = '192.0.2.21';
export const GATEWAY = '192.0.2.22';
export const BORDER_OUTSIDE = '192.0.2.23';
export const BORDER_INSIDE = '192.0.2.24';
export const DIALLER = '192.0.2.25';
/** Its phones are on analogue lines, so its calls begin and end there. */
export const ANALOGUE_PBX = '192.0.2.27';

export const CARRIER = { account: 'alpha', host: '203.0.113.5' };
export const SECOND_CARRIER = { account: 'beta', host: '203.0.113.6' };
export const CARRIER_PREFIX = '7788#';
const CARRIERS = [CARRIER, SECOND_CARRIER];

export const HEAD_OFFICE = { account: 'head-office', host: '192.0.2.26', user: '+442079460000' };
export const HOTLINE = '+442079460999';

/** It is known by its address, and dials behind a prefix. */
export const ACME = { account: 'acme', host: '203.0.113.130', user: '+441632960100' };
export const ACME_PREFIX = '5501';
/** They share one address, and are known by their digest users. */
export const SHOPS = [
  { account: 'bakery', host: '203.0.113.131', user: '+441632960200' },
  { account: 'florist', host: '203.0.113.131', user: '+441632960300' },
] as const;

/** Each tenant of the PBX has 32 addresses and 100 numbers. */
const TENANTS = [1, 2, 3, 4, 5, 6, 7, 8] as const;

export interface Desk extends Required<End> {
  readonly tenant: number;
  /** The public number that rings it. */
  readonly number: string;
}

export function desk({ random }: Call, tenant: number = random.pick(TENANTS)): Desk {
  const place = random.between(1, 30);
  return {
    user: String(2000 + tenant * 100 + place),
    host: `198.51.100.${(tenant - 1) * 32 + place}`,
    account: `tenant-${tenant}`,
    tenant,
    number: `+442079460${tenant * 100 + place}`,
  };
}

export function outsider(call: Call): End {
  return { ...CARRIER, user: call.number() };
}

export function abroad({ random }: Call): End {
  return { ...CARRIER, user: `+6125550${random.between(1000, 9999)}` };
}

export function isCustomer(account: string | undefined): boolean {
  return !CARRIERS.some((carrier) => carrier.account === account);
}

/** What this operator writes in its settings file. */
export const PBX_SETTINGS = {
  network: {
    country: 'US',
    elements: [
      { name: 'pbx', addresses: [PBX] },
      { name: 'switch', addresses: [SWITCH] },
      { name: 'gateway', addresses: [GATEWAY] },
      { name: 'border', addresses: [BORDER_OUTSIDE, BORDER_INSIDE] },
      { name: 'dialler', addresses: [DIALLER], originates: true },
      { name: 'analogue-pbx', addresses: [ANALOGUE_PBX], originates: true },
    ],
  },
  accounts: [
    ...CARRIERS.map(({ account, host }) => ({ id: account, kind: 'carrier', addresses: [host] })),
    {
      id: HEAD_OFFICE.account,
      addresses: [HEAD_OFFICE.host],
      numbers: [HEAD_OFFICE.user, HOTLINE],
    },
    { id: ACME.account, addresses: [ACME.host], numbers: [ACME.user], prefixes: [ACME_PREFIX] },
    ...SHOPS.map(({ account, host, user }) => {
      return { id: account, addresses: [host], users: [account], numbers: [user] };
    }),
    ...TENANTS.map((tenant) => ({
      id: `tenant-${tenant}`,
      addresses: [`198.51.100.${(tenant - 1) * 32}/27`],
      numbers: [`+442079460${tenant}*`],
    })),
  ],
};
