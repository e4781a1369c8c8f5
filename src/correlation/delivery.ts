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
]);

/** The states in which a delivery is still owed. */
export const undeliveredStateSchema = deliveryStateSchema.extract([
  'pending',
  'refused',
  'unroutable',
]);

const attemptSchema = z.object({
  at: z.iso.datetime(),
  peer: z.string(),
  record: z.enum(['start', 'stop', 'event', 'debit']),
  outcome: z.enum(['accepted', 'skipped', 'unanswered', 'deferred', 'refused']),
  resultCode: z.int().nullable(),
  reason: z.string(),
});

export const deliverySchema = z.object({
  state: deliveryStateSchema,
  peer: z.string().nullable().describe('The peer that took its latest record'),
  resultCode: z.int().nullable().describe('Of the latest answer'),
  diameterSessionId: z.string().nullable(),
  revision: z.int().describe('The revision of the session that is sent'),
  outdated: z
    .enum(['corrected', 'voided'])
    .nullable()
    .describe('What happened to the session too late to be sent; billing must adjust'),
  coveredBy: z
    .string()
    .nullable()
    .describe('The voided session under which this call had already been sent'),
  queuedAt: z.iso.datetime(),
  deliveredAt: z.iso.datetime().nullable(),
  attempts: z.array(attemptSchema),
});

export type Delivery = z.infer<typeof deliverySchema>;
export type DeliveryState = z.infer<typeof deliveryStateSchema>;
export type UndeliveredState = z.infer<typeof undeliveredStateSchema>;
export type Attempt = z.infer<typeof attemptSchema>;
export type RecordType = Attempt['record'];
