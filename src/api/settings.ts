import { z } from 'zod';

import { port, text } from '../support/setting-types.js';

export const apiSettings = z.object({ host: text.default('127.0.0.1'), port: port.default(3000) });

export type ApiSettings = z.infer<typeof apiSettings>;
