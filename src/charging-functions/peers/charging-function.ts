// A charging function as users see it.
import { z } from 'zod';

import { CHARGING_FUNCTION_KINDS } from '../../correlation/delivery.js';

const state = z.enum(['up', 'down', 'connecting']);
const reason = z.string().nullable().describe('Why it is down');
const time = z.iso.datetime().nullable();

export const chargingFunctionSchema = z.object({
  address: z.string(),
  kind: z.enum(CHARGING_FUNCTION_KINDS).nullable().describe('Null unless it is listed'),
  listed: z.boolean().describe('It is a Diameter peer in the settings'),
  aliases: z.array(z.string()),
  state: state.describe('Down if it is marked so, or if no instance can use it'),
  reason,
  markedDownAt: time,
  backlog: z.int().describe('The pending deliveries whose first choice it is'),
  oldestQueuedAt: time.describe('When the oldest of those was queued'),
  instances: z.array(z.object({ originHost: z.string(), state, reason })),
});

export type ChargingFunction = z.infer<typeof chargingFunctionSchema>;
