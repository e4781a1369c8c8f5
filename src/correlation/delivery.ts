// What became of a session at a charging function, as users see it.
import { z } from 'zod';

export const CHARGING_FUNCTION_KINDS = ['ccf', 'ecf'] as const;

export const deliveryStateSchema = z.enum([
  'pending',
  'delivered',
  'refused',
  'unroutable',
  'covered',
  'cancelled',
  'dismissed',
  'short',
]);

/** The states in which a delivery is still owed, whole or in part. */
export const undeliveredStateSchema = deliveryStateSchema.extract([
  'pending',
  'refused',
  'unroutable',
  'short',
]);

const attemptSchema = z.object({
  at: z.iso.datetime(),
  peer: z.string(),
  record: z.enum(['start', 'stop', 'event', 'debit']),
  outcome: z.enum(['accepted', 'skipped', 'unanswered', 'deferred', 'refused', 'short']),
  resultCode: z.int().nullable(),
  reason: z.string(),
  part: z.int().optional().describe('Its index in `parts`, unless that is 0'),
});

const chargeSchema = z.object({
  party: z.string().nullable().describe('The payer, or in the terminating role the called user'),
  to: z.string().nullable(),
  role: z.enum(['originating', 'terminating', 'forwarding']),
  durationMs: z.int().nullable().describe('Null unless it is an answered call'),
  chargeable: z.boolean().describe('A subscriber of this network pays for it'),
});

const amounts = {
  requestedUnits: z.int().nullable().describe('The seconds or messages of an answered debit'),
  grantedUnits: z.int().nullable().describe('How many of them were debited, if the answer says'),
  maybeCharged: z
    .boolean()
    .describe('A refused or short record had been sent before, and that answer was lost'),
};

const partSchema = z.object({
  ...chargeSchema.shape,
  state: deliveryStateSchema.extract(['pending', 'delivered', 'refused', 'short']),
  diameterSessionId: z.string(),
  server: z.string().nullable().describe('The Origin-Host that took its latest record'),
  resultCode: z.int().nullable().describe('Of the answer that ended it'),
  ...amounts,
});

export const deliverySchema = z.object({
  state: deliveryStateSchema,
  peer: z.string().nullable().describe('The peer that took its latest record'),
  resultCode: z.int().nullable().describe('Of the latest answer'),
  diameterSessionId: z.string().nullable().describe('Of its first part'),
  revision: z.int().describe('The revision of the session that is sent'),
  outdated: z
    .enum(['corrected', 'voided'])
    .nullable()
    .describe('What happened to the session too late to be sent; billing must adjust'),
  coveredBy: z
    .string()
    .nullable()
    .describe('The voided or corrected session under which this call had already been sent'),
  queuedAt: z.iso.datetime(),
  deliveredAt: z.iso.datetime().nullable(),
  attempts: z.array(attemptSchema),
  ...amounts,
  parts: z.array(partSchema).describe('Each is a Diameter session. Empty until the first attempt'),
  heldFor: z
    .string()
    .nullable()
    .describe('The node whose late reports may yet end this timed-out call'),
});

export const sessionDeliverySchema = z.object({
  sessionId: z.string(),
  kind: z.enum(CHARGING_FUNCTION_KINDS),
  ...deliverySchema.shape,
});

export const listedDeliverySchema = sessionDeliverySchema.extend({
  route: z.array(z.string()).describe('The peers that may take it, in the order of choice'),
});

export type ListedDelivery = z.infer<typeof listedDeliverySchema>;
export type SessionDelivery = z.infer<typeof sessionDeliverySchema>;
export type Delivery = z.infer<typeof deliverySchema>;
export type DeliveryState = z.infer<typeof deliveryStateSchema>;
export type UndeliveredState = z.infer<typeof undeliveredStateSchema>;
export type Charge = z.infer<typeof chargeSchema>;
export type DeliveryPart = z.infer<typeof partSchema>;
export type Attempt = z.infer<typeof attemptSchema>;
export type RecordType = Attempt['record'];
