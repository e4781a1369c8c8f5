import '../../../../../src/ingest/kafka/kafkajs/produce-request.js';

import { createRequire } from 'node:module';

import { expect, it, jest } from '@jest/globals';
import fc from 'fast-check';

const require = createRequire(import.meta.url);
const produce = require('kafkajs/src/protocol/requests/produce');
const createRequest = require('kafkajs/src/protocol/request');

async function bytesOf(values: Buffer[], clientId: string, more = {}): Promise<Buffer> {
  const partitions = values.map((value, partition) => ({
    partition,
    messages: [{ value, ...more }],
  }));
  const topicData = [{ topic: 'sip.events', partitions }];
  const { request } = produce.protocol({ version: 7 })({
    acks: -1,
    timeout: 7000,
    producerId: -1,
    topicData,
  });
  return (await createRequest({ correlationId: 9, clientId, request })).buffer;
}

it("the bridge's produce request is byte for byte the one that kafkajs writes", async () => {
  jest.spyOn(Date, 'now').mockReturnValue(Date.UTC(2026, 2, 2, 10));
  const value = fc
    .tuple(fc.nat(70_000), fc.string())
    .map(([size, text]) => Buffer.alloc(size, text));
  const clientId = fc.constantFrom('hopledger', 'x'.repeat(600));
  await fc.assert(
    fc.asyncProperty(fc.array(value, { minLength: 1 }), clientId, async (values, clientId) => {
      // With headers, even none, it is left to kafkajs.
      const usual = await bytesOf(values, clientId, { headers: {} });
      const own = await bytesOf(values, clientId);
      expect(own.equals(usual)).toBe(true);
      if (clientId === 'hopledger') expect(own.byteOffset).toBeGreaterThan(0);
    }),
    { seed: 1, numRuns: 40 },
  );
});
