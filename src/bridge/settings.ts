import { isIP } from 'node:net';

import { z } from 'zod';

import { listOf, port, text, wholeNumber } from '../support/setting-types.js';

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

function isRange(range: string): boolean {
  const [, address = '', bits = 0] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(range) ?? [];
  return isIP(address) !== 0 && Number(bits) <= (isIP(address) === 4 ? 32 : 128);
}

const sender = z.preprocess(
  (input) => (typeof input === 'string' ? { address: input } : input),
  z.strictObject({
    address: text
      .refine(isRange, 'expected an IP address, or a range such as 192.0.2.0/24')
      .describe('An IP address, or a range such as 192.0.2.0/24.'),
    key: text.optional().describe('The key that its packets must carry. Without one, none.'),
  }),
);

export const bridgeSettings = z
  .strictObject({
    host: text.default('127.0.0.1').describe('The address on which `hopledger bridge` listens.'),
    port: port.default(9060).describe('The UDP and TCP port on which the bridge takes HEP.'),
    key: text
      .optional()
      .describe('The key that HEP packets must carry, but for those of `senders`.'),
    bufferMib: wholeNumber(1, 2048)
      .default(128)
      .describe('How many MiB of events the bridge holds in memory while Kafka takes none.'),
    nodes: z
      .array(node)
      .default([])
      .describe('Names and roles for HEP senders, of which the first that fits counts.'),
    senders: listOf(sender)
      .default([])
      .describe('Who may send HEP; the first that fits counts. Others need `bridge.key`.'),
    spool: text
      .optional()
      .describe(
        'A folder that holds what Kafka has not taken within a second, over a restart too.',
      ),
    spoolMib: wholeNumber(1, 1_048_576).default(1024).describe('How many MiB the spool may hold.'),
    tlsPort: port
      .default(9061)
      .describe('The port for HEP over TLS, open if `tlsCertFile` is set.'),
    tlsCertFile: text.optional().describe("The bridge's certificate, as PEM."),
    tlsKeyFile: text.optional().describe("That certificate's private key, as PEM."),
    tlsCaFile: text.optional().describe('If set, a TLS sender needs a certificate from this CA.'),
    httpPort: port
      .optional()
      .describe("The port for the bridge's /metrics, /healthz and /readyz. Off unless set."),
  })
  .refine(
    ({ tlsCertFile, tlsKeyFile, tlsCaFile }) =>
      (tlsCertFile && tlsKeyFile) ?? !(tlsCertFile ?? tlsKeyFile ?? tlsCaFile),
    'TLS needs both tlsCertFile and tlsKeyFile',
  );

export type BridgeSettings = z.infer<typeof bridgeSettings>;
export type BridgeNode = z.infer<typeof node>;
