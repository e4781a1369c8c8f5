import { z } from 'zod';

import { CHARGING_FUNCTION_KINDS } from '../correlation/delivery.js';
import type {
  ChargingFunctionKind,
  ChargingFunctionPolicy,
  Policy,
} from '../correlation/policy.js';
import { DICTIONARY, VENDOR_3GPP, type AvpName } from '../diameter/dictionary.js';
import { addressKey } from '../sip/p-charging-function-addresses.js';
import { duration, flag, listOf, text, wholeNumber } from '../support/setting-types.js';

const identity = z.string().regex(/^[\w-]+(\.[\w-]+)*$/, 'expected a domain name');
const address = text.refine((value) => addressKey(value) !== '', 'expected an address');
const avpName = z
  .string()
  .trim()
  .pipe(
    z.enum(
      (Object.keys(DICTIONARY) as AvpName[]).filter(
        (name) => DICTIONARY[name].vendor === VENDOR_3GPP || name === 'Acct-Session-Time',
      ),
      'expected the name of a 3GPP AVP that Hopledger sends, such as Transit-IOI-List, or Acct-Session-Time',
    ),
  );
const upToAnHour = (leastMs: number, least: string): typeof duration =>
  duration.refine((ms) => ms >= leastMs && ms <= 3_600_000, `expected from ${least} to 1h`);

// prettier-ignore
const peerSchema = z
  .strictObject({
    address: address.describe('The name that P-Charging-Function-Addresses gives it.'),
    aliases: listOf(address).default([]).describe('Other names that headers give it.'),
    kind: z.enum(CHARGING_FUNCTION_KINDS).describe('ccf for offline charging (Rf), ecf for online (Ro).'),
    host: text.describe('The host name or IP address to connect to.'),
    port: wholeNumber(1, 65_535).optional().describe('Its TCP port; 3868 by default, or 5868 with TLS.'),
    destinationRealm: identity.optional().describe('The Destination-Realm of requests; by default the realm that the peer gives.'),
    destinationHost: identity.optional().describe('The Destination-Host of requests, for a server behind an agent.'),
    callRecords: z.enum(['start-stop', 'event']).default('start-stop').describe('What a CCF gets of an answered call: a Start and a Stop, or one Event.'),
    forwardingRole: z.enum(['forwarding', 'originating']).default('forwarding').describe('The Role-Of-Node of a forwarded part: forwarding (2), or originating (0) for a server whose dictionary calls 2 a proxy.'),
    omitAvps: listOf(avpName).default([]).describe('3GPP AVPs, or Acct-Session-Time, to leave out, for a server that refuses those it does not know.'),
    tls: flag.default(false).describe('Whether to connect with TLS.'),
    tlsCaFile: text.optional().describe('A PEM file of the authorities to trust in place of the usual ones.'),
    tlsCertFile: text.optional().describe('A PEM file with the client certificate.'),
    tlsKeyFile: text.optional().describe('A PEM file with the key of the client certificate.'),
    tlsServerName: identity.optional().describe('The name that its certificate must have, if not the host.'),
  })
  .refine(
    (peer) => peer.tls || !(peer.tlsCaFile ?? peer.tlsCertFile ?? peer.tlsKeyFile ?? peer.tlsServerName),
    'a TLS setting needs tls: true',
  )
  .refine((peer) => peer.kind === 'ccf' || peer.callRecords !== 'event', 'callRecords is for a ccf')
  .refine((peer) => !peer.tlsCertFile === !peer.tlsKeyFile, 'tlsCertFile and tlsKeyFile go together');

export type PeerSettings = z.infer<typeof peerSchema>;

const namesOf = ({ address, aliases }: PeerSettings): string[] => [
  ...new Set([address, ...aliases].map(addressKey)),
];

const peersSchema = z.array(peerSchema).superRefine((peers, context) => {
  const names = peers.flatMap((peer) => namesOf(peer).map((name) => `${peer.kind} ${name}`));
  const repeated = names.find((name, at) => names.indexOf(name) !== at);
  if (repeated) context.addIssue({ code: 'custom', message: `${repeated} is listed twice` });
});

// prettier-ignore
const diameterSchema = z.strictObject({
  originHost: identity.optional().describe("This instance's Diameter identity, which no other may share; by default the machine's name in the origin realm."),
  originRealm: identity.default('hopledger.invalid').describe('The Diameter realm that Hopledger is in.'),
  serviceContextId: text.default('16.32260@3gpp.org').describe('The Service-Context-Id of every request.'),
  nodeFunctionality: wholeNumber(0, 255).default(6).describe('The Node-Functionality of every request: 0 is an S-CSCF, 6 an application server.'),
  ratingGroup: wholeNumber(0, 2 ** 32 - 1).optional().describe('The Rating-Group of every debit.'),
  serviceIdentifier: wholeNumber(0, 2 ** 32 - 1).optional().describe('The Service-Identifier of every debit.'),
  answerTimeout: upToAnHour(100, '100ms').prefault('10s').describe('How long a peer has to accept a connection or answer a request.'),
  watchdogInterval: upToAnHour(6000, '6s').prefault('30s').describe('How long a connection may be silent before a watchdog request tests it.'),
  reconnectInterval: upToAnHour(100, '100ms').prefault('30s').describe('The longest wait between attempts to connect to a peer.'),
  retryAfter: upToAnHour(100, '100ms').prefault('5s').describe('How long a peer that is busy or does not answer is left alone.'),
  holdTimedOut: duration.prefault('1h').describe("The longest that a timed-out call is held back while its node's reports are behind the clock."),
  maxInFlight: wholeNumber(1, 10_000).default(500).describe('How many requests from one instance may await their answers at one peer.'),
});

export type DiameterSettings = z.infer<typeof diameterSchema>;

/** What the records for one peer depend on. */
export type RecordSettings = DiameterSettings & Pick<PeerSettings, 'forwardingRole'>;

// prettier-ignore
export const chargingFunctionSettings = z.object({
  diameter: diameterSchema.prefault({}),
  chargingFunctions: peersSchema.default([]).describe('The Diameter peers that sessions are delivered to; no other is ever dialled.'),
  defaultCcf: listOf(address).default([]).describe('The CCF candidates, in order, of a session that has no P-Charging-Function-Addresses.'),
  defaultEcf: listOf(address).default([]).describe('The ECF candidates, in order, of a session that has no P-Charging-Function-Addresses.'),
});

export type ChargingFunctionSettings = z.infer<typeof chargingFunctionSettings>;

export function chargingFunctionPolicyOf(
  settings: ChargingFunctionSettings,
): Policy['chargingFunctions'] {
  const policyOf = (kind: ChargingFunctionKind, defaults: string[]): ChargingFunctionPolicy => ({
    defaults: [...new Set(defaults)],
    listed: new Map(
      settings.chargingFunctions
        .filter((peer) => peer.kind === kind)
        .flatMap((peer) => namesOf(peer).map((name) => [name, addressKey(peer.address)])),
    ),
  });
  return { ccf: policyOf('ccf', settings.defaultCcf), ecf: policyOf('ecf', settings.defaultEcf) };
}
