import { describe, expect, it } from '@jest/globals';

import { readBatch, type Slice } from '../../../../src/kafka/records/read-batch.js';
import {
  placeDamaged,
  splitBatches,
  type RecordBatch,
} from '../../../../src/kafka/records/record-batch.js';
import { log } from '../../../../src/support/log.js';
import { encodeBatch } from './encode-batch.js';

const GZIP = 1;

log.level = 'silent';

const bytesOf = (records: object[], compression = GZIP) =>
  encodeBatch(records, { compression, firstOffset: 100, firstTimestamp: 1_800_000_000_000 });

const batchOf = async (records: object[]) => splitBatches(await bytesOf(records))[0]!;
const numbered = (count: number) => Array.from({ length: count }, (_, at) => ({ value: `${at}` }));

async function slicesOf(batch: RecordBatch, from = 0n, size = 1000): Promise<Slice[]> {
  const slices = [];
  for await (const slice of readBatch('topic/0', batch, from, size)) slices.push(slice);
  return slices;
}
const recordsOf = async (batch: RecordBatch) =>
  (await slicesOf(batch)).flatMap(({ records }) => records);

describe('a Kafka record batch', () => {
  it('is read from any offset, in slices that each name the offset after them', async () => {
    const slices = await slicesOf(await batchOf(numbered(7)), 102n, 2);
    expect(
      slices.map(({ records, next }) => [records.map(({ bytes }) => bytes).join(), next]),
    ).toEqual([
      ['2,3', 104n],
      ['4,5', 106n],
      ['6', 107n],
    ]);
  });

  it('gives each record its origin, and its time and node from the headers', async () => {
    const records = await recordsOf(
      await batchOf([
        { key: 'k', value: 'a', timestampDelta: -5 },
        { value: null, headers: { trace: 'x', node: ['old', 'pcscf'], time: '1772445600' } },
        { value: 'c', headers: { time: 'noon' } },
      ]),
    );
    expect(records.map(({ origin, defaults }) => [origin, defaults])).toEqual([
      ['kafka:topic/0@100', { time: 1_799_999_999_995 }],
      ['kafka:topic/0@101', { time: 1_772_445_600_000, node: 'pcscf' }],
      ['kafka:topic/0@102', { time: null }],
    ]);
  });

  it('keeps its records whole across the pieces that it is decompressed in', async () => {
    const values = Array.from({ length: 900 }, (_, at) => `${at}`.repeat(at));
    const records = await recordsOf(await batchOf(values.map((value) => ({ value }))));
    expect(records.map(({ bytes }) => bytes.toString())).toEqual(values);
  });

  it('rejects a record that swells without measure, and reads those around it', async () => {
    const huge = { value: Buffer.alloc(30_000_000, 'x') };
    const [before, cut, after] = await recordsOf(
      await batchOf([{ value: 'a' }, huge, { value: 'b' }]),
    );
    expect([before!.bytes, cut!.rejection?.code, after!.bytes].join()).toBe('a,too-large,b');
    expect(cut!.bytes.length).toBeLessThan(3_000_000);
  });

  it('is kept as a reject if it cannot be unpacked, and the partition goes on', async () => {
    const batch = await batchOf(numbered(50));
    batch.body.fill(0xff, 20, 40);
    const last = (await slicesOf(batch)).at(-1)!;
    expect(last.next).toBe(150n);
    expect(last.records.at(-1)).toMatchObject({
      bytes: batch.bytes,
      rejection: { code: 'unprocessable', reason: expect.stringContaining('offsets 100 to 149') },
    });
  });

  it('with any one bit flipped is read as it was or is a reject, and costs no other batch', async () => {
    const parts = await Promise.all(
      [97, 100, 103].map((firstOffset) => encodeBatch(numbered(3), { firstOffset })),
    );
    const start = parts[0]!.length;
    for (let bit = 0; bit < parts[1]!.length * 8; bit++) {
      // With a wrong length the broker itself cannot find the next batch.
      if (bit >> 3 >= 8 && bit >> 3 < 12) continue;
      const bytes = Buffer.concat(parts);
      bytes[start + (bit >> 3)]! ^= 1 << (bit & 7);
      const batches = splitBatches(bytes);
      placeDamaged(batches, 97n, 106n);
      const records = (await Promise.all(batches.map(recordsOf))).flat();
      const read = records.map(({ bytes, rejection }) => rejection?.code ?? bytes).join();
      expect(read).toMatch(/^0,1,2,(0,1,2|damaged-batch),0,1,2$/);
      expect(batches.map(({ next }) => next).join()).toBe('100,103,106');
    }
  });

  it('whose extent is damaged, and that ends its fetch, is passed offset by offset', async () => {
    const bytes = await bytesOf(numbered(3));
    bytes[23]! ^= 1;
    for (const asked of [100n, 101n, 102n]) {
      const batches = splitBatches(bytes);
      placeDamaged(batches, asked, 1_000_000_000n);
      expect(batches[0]!.next).toBe(asked + 1n);
    }
  });

  it('is left for the next fetch if this one ends within it', async () => {
    const bytes = await bytesOf(numbered(3), 0);
    for (let kept = 0; kept < bytes.length; kept++)
      expect(splitBatches(Buffer.concat([bytes, bytes.subarray(0, kept)]))).toHaveLength(1);
  });
});
