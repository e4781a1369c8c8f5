import { z } from 'zod';

export const bridgeSettings = z.strictObject({});
