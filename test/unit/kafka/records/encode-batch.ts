// The batches are written by kafkajs's own encoder.
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);
const { RecordBatch: encode } = require('kafkajs/src/protocol/recordBatch/v0');
const encodeRecord = require('kafkajs/src/protocol/recordBatch/record/v0');

export async function encodeBatch(records: object[], header: object): Promise<Buffer> {
  const encoded = await encode({
    lastOffsetDelta: records.length - 1,
    records: records.map((record, offsetDelta) => encodeRecord({ offsetDelta, ...record })),
    ...header,
  });
  return encoded.buffer;
}
