import { createRequire } from 'node:module';

import { expect, it, jest } from '@jest/globals';
import fc from 'fast-check';

import { PATCHES } from '../../../../src/kafka/kafkajs/patches.js';

const require = createRequire(import.meta.url);
const produce = require('kafkajs/src/protocol/requests/produce');
const createRequest = require('kafkajs/src/protocol/request');

async function bytesOf(values: Buffer[]): Promise<Buffer> {
  const partitions = values.map((value, partition) => ({
    partition,
    messages: [{ value }],
  }));
  const topicData = [{ topic: 'sip.events', partitions }];
  const { request } = produce.protocol({ version: 7 })({
    acks: -1,
    timeout: 7000,
    producerId: -1,
    topicData,
  });
  return (await createRequest({ correlationId: 9, clientId: 'hopledger', request })).buffer;
}

it("the bridge's produce request is byte for byte the one that kafkajs writes", async () => {
  jest.spyOn(Date, 'now').mockReturnValue(Date.UTC(2026, 2, 2, 10));
  const value = fc
    .tuple(fc.nat(70_000), fc.string())
    .map(([size, text]) => Buffer.alloc(size, text));
  await fc.assert(
    fc.asyncProperty(fc.array(value, { minLength: 1 }), async (values) => {
      const usual = await bytesOf(values);
      const undo = PATCHES.plainProduce();
      const own = await bytesOf(values).finally(undo);
      expect(own.equals(usual)).toBe(true);
    }),
    { seed: 1, numRuns: 40 },
  );
});
