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
  role: z.enum(['caller', 'diverter']),
  to: text.describe('Where this part leads'),
  private: z.boolean().describe('The paying party asked to be withheld'),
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
export type Access = z.infer<typeof accessSchema>;
