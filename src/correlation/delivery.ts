import { z } from 'zod';

export const deliverySchema = z.object({ state: z.string() });

export type Delivery = z.infer<typeof deliverySchema>;
