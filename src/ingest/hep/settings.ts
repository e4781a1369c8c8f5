import { isIP } from 'node:net';

import { z } from 'zod';

import { port, text, wholeNumber } from '../../support/setting-types.js';

const node = z
  .strictObject({
    name: text.describe('The name under which the element appears in sessions.'),
    role: text.optional().describe('Its role, such as P-CSCF or AS.'),
    captureId: wholeNumber(0, 2 ** 32 - 1)
      .optional()
      .describe('The capture id that it puts in its HEP packets.'),
    address: text
      .refine((address) => isIP(address) !== 0, 'expected an IP address')
      .optional()
      .describe('The IP address from which its HEP packets come.'),
  })
  .refine(
    ({ captureId, address }) => captureId !== undefined || address !== undefined,
    'expected a captureId, an address or both',
  );

export const bridgeSettings = z.strictObject({
  host: text.default('127.0.0.1').describe('The address on which `hopledger bridge` listens.'),
  port: port.default(9060).describe('The UDP and TCP port on which the bridge takes HEP.'),
  key: text.optional().describe('The key that every HEP packet must carry.'),
  bufferMib: wholeNumber(1, 2048)
    .default(128)
    .describe('How many MiB of events the bridge holds while Kafka takes none.'),
  nodes: z
    .array(node)
    .default([])
    .describe('Names and roles for HEP senders, of which the first that fits counts.'),
});

export type BridgeSettings = z.infer<typeof bridgeSettings>;
export type BridgeNode = z.infer<typeof node>;
