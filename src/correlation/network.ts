import { z } from 'zod';

export const networkSchema = z.strictObject({});

/** What the settings say about the operator's own network and its neighbours. */
export type Network = z.infer<typeof networkSchema>;
