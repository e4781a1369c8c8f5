// The session as users see it. These schemas give the types and the OpenAPI description.
import { z } from 'zod';

import { deliverySchema } from './delivery.js';
import { FINDING_CODES } from './finding-codes.js';

const text = z.string().nullable();
const texts = z.array(z.string());
const time = z.iso.datetime().nullable();

export const sessionStateSchema = z.enum([
  'setup',
  'active',
  'completed',
  'cancelled',
  'failed',
  'timed-out',
  'incomplete',
]);

export const sessionKindSchema = z.enum([
  'call',
  'emergency',
  'access-transfer',
  'message',
  'message-report',
  'registration',
  'deregistration',
  'other',
  'unattached',
  'recording',
  'ussd',
  'chat',
]);

const findingSchema = z.object({ code: z.enum(FINDING_CODES), node: text, detail: z.string() });

const hopSchema = z.object({
  node: z.string(),
  callId: z.string(),
  role: text,
  startedAt: time,
  answeredAt: time,
  endedAt: time,
  icids: texts,
  origIoi: text,
  termIoi: text,
});

const ioiPairSchema = z.object({ type: z.int(), orig: text, term: text });
const transitIoisSchema = z.array(z.object({ name: text, index: z.int() }));
const selectionSchema = z.object({
  candidates: texts,
  selected: text,
  delivery: deliverySchema.nullable(),
});

const servedUserSchema = z.object({
  uri: z.string(),
  sessionCase: z.enum(['orig', 'term', 'orig-cdiv']).nullable(),
  regState: z.enum(['reg', 'unreg']).nullable(),
});

const diversionSchema = z.object({
  from: text,
  to: text,
  reason: z.string(),
  private: z.boolean(),
});

const chargedPartySchema = z.object({
  party: text.describe('Who pays for this part of the call'),
  role: z.enum(['caller', 'diverter', 'transferor']),
  to: text.describe('Where this part leads'),
  private: z.boolean().describe('The paying party asked to be withheld'),
  durationMs: z.int().nullable().describe('The talk time of this part; null while it lasts'),
});

const chargeSchema = z.object({
  party: text.describe('The payer, or in the terminating role the called user'),
  partyE164: text,
  account: text.describe(
    "The payer's; in the terminating role, that of the carrier who brought the call",
  ),
  role: z.enum(['originating', 'forwarding', 'terminating']),
  to: text.describe('Where this part of the call leads'),
  toE164: text,
  outgoingAccount: text.describe('The account that this part was sent to'),
  answeredAt: time,
  durationMs: z.int().nullable().describe('Null unless it is an answered call that has ended'),
  chargeable: z.boolean().describe('A subscriber or a customer of this network pays for it'),
  reason: z.string().describe('Why it is chargeable or not, in a few words'),
});

const linkSchema = z.object({
  from: z.string().describe('The Call-ID of the leg that caused the other'),
  to: z.string().describe('A Call-ID; the same one where a proxy sent the call on'),
  kind: z.enum(['relay', 'retry', 'fork', 'tone', 'divert', 'transfer', 'second-call', 'dial-out']),
  rule: z.string().describe('What joined the two, such as icid or timing'),
  evidence: z.string().describe('In words'),
});

const releaseCauseSchema = z.object({ protocol: z.string(), code: z.int() });

const mediumSchema = z.object({
  type: z.string().describe('As in SDP: audio, video, image (fax), text and so on'),
  durationMs: z.int().nullable().describe('Null while the call is active'),
});

const routingSchema = z.object({
  destination: text.describe('The Request-URI at the last hop'),
  routingNumber: text.describe('Where a ported number lives: rn of RFC 4694'),
  phoneContext: text.describe('What a local called number is local to'),
  incomingTrunk: text,
  outgoingTrunk: text,
  sourceHost: text.describe('Where the call came from'),
  destinationHost: text.describe('Where the last hop sent it'),
});

const transferSchema = z.object({
  by: text.describe('The URI of Referred-By'),
  replaces: text.describe('The Call-ID in Replaces'),
});

const accessSchema = z.object({
  type: z.string(),
  networkProvided: z.boolean(),
  mcc: text,
  mnc: text,
  area: text,
  cell: text,
  location: text.describe('A WLAN node or a fixed line'),
  raw: text.describe('The parameters that were not decoded, as written'),
});

export const sessionSchema = z.object({
  id: z.string(),
  icid: text,
  icidGeneratedAt: text,
  otherIcids: texts,
  relatedIcids: texts,
  callIds: texts,
  method: z.string(),
  state: sessionStateSchema,
  statusCode: z.int().nullable(),
  startedAt: time,
  answeredAt: time,
  endedAt: time,
  durationMs: z.int().nullable(),
  endedBy: z.enum(['caller', 'callee']).nullable(),
  callingParty: text,
  calledParty: text,
  calledPartyId: text,
  origIoi: text,
  termIoi: text,
  ioiPairs: z.array(ioiPairSchema),
  transitIoi: z.object({ request: transitIoisSchema, response: transitIoisSchema }),
  ccf: selectionSchema,
  ecf: selectionSchema,
  servedUsers: z.array(servedUserSchema),
  diversions: z.array(diversionSchema),
  chargedParties: z.array(chargedPartySchema),
  privacy: z.object({ caller: z.boolean(), callee: z.boolean() }),
  visitedNetworks: texts,
  roaming: z.boolean().nullable(),
  associatedUris: texts,
  access: z.object({ caller: accessSchema.nullable(), callee: accessSchema.nullable() }),
  hops: z.array(hopSchema),
  findings: z.array(findingSchema),
  settled: z.boolean(),
  revision: z.int().describe('0 until the session is first in the billing feed'),
  kind: sessionKindSchema.nullable().describe('Null if it was stored before kinds were told apart'),
  ringingAt: time.describe('The first 18x that reached the caller, on the clock of startedAt'),
  releaseCause: releaseCauseSchema.nullable().describe('The Reason of the message that ended it'),
  media: z.array(mediumSchema),
  routing: routingSchema,
  chargeInfo: text.describe('The URI of P-Charge-Info'),
  verstat: text.describe("The network's verdict on the caller's number"),
  transfer: transferSchema.nullable().describe('Evidence only: a handset can write both values'),
  expires: z
    .int()
    .nullable()
    .describe('The seconds that a REGISTER or a SUBSCRIBE was granted, else asked for'),
  assertedIdentities: texts.describe('Each URI of the P-Asserted-Identity that gave callingParty'),
  charges: z.array(chargeSchema).describe('Who owes what. Empty if it is no call or message'),
  account: text.describe("The account of the caller's leg"),
  callingE164: text,
  calledE164: text,
  authenticatedUser: text.describe('The digest user name of the attempt that counts'),
  headers: z
    .record(z.string(), z.string())
    .describe('Those of keepHeaders, by their names in lower case'),
  links: z.array(linkSchema).describe('Why its legs are one session, and what each is for'),
  rules: text.describe(
    "A digest of the rules' version and of the settings that it was derived with",
  ),
  relatedIcidGeneratedAt: text.describe('The host that made the related icid'),
  accessCharging: z
    .array(z.object({ name: z.string(), value: text }))
    .describe(
      "The access network's charging information in P-Charging-Vector, such as ggsn or ecid",
    ),
});

export type Session = z.infer<typeof sessionSchema>;
export type SessionState = z.infer<typeof sessionStateSchema>;
export type Finding = z.infer<typeof findingSchema>;
export type SessionHop = z.infer<typeof hopSchema>;
export type IoiPair = z.infer<typeof ioiPairSchema>;
export type Selection = z.infer<typeof selectionSchema>;
export type ServedUser = z.infer<typeof servedUserSchema>;
export type Diversion = z.infer<typeof diversionSchema>;
export type ChargedParty = z.infer<typeof chargedPartySchema>;
export type SessionCharge = z.infer<typeof chargeSchema>;
export type Link = z.infer<typeof linkSchema>;
export type Access = z.infer<typeof accessSchema>;
export type SessionKind = z.infer<typeof sessionKindSchema>;
export type ReleaseCause = z.infer<typeof releaseCauseSchema>;
export type Medium = z.infer<typeof mediumSchema>;
export type Routing = z.infer<typeof routingSchema>;
export type Transfer = z.infer<typeof transferSchema>;

export const NO_ROUTING: Readonly<Routing> = {
  destination: null,
  routingNumber: null,
  phoneContext: null,
  incomingTrunk: null,
  outgoingTrunk: null,
  sourceHost: null,
  destinationHost: null,
};

export const ROUTING_KEYS = routingSchema.keyof().options;
