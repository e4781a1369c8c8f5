import { execFile } from 'node:child_process';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

import { expect, it } from '@jest/globals';

import { findKafka } from '../../src/local/kafka-jars.js';
import { metricOf } from '../faults/support/probes.js';
import { Traffic } from '../faults/support/traffic.js';
import { eventually } from '../support/eventually.js';
import { describeWithKafka } from '../support/kafka.js';
import { scratchFolder } from '../support/scratch-folder.js';
import { kafkaEnvironment, Service } from '../support/service.js';

const run = promisify(execFile);
const PRODUCE = fileURLToPath(new URL('producers/Produce.java', import.meta.url));

interface Load {
  codec: string;
  batchBytes: string;
  file: string;
}

/** Has a producer publish with each codec, in small batches and in ones of about a megabyte. */
async function expectEveryCodecRead(
  produce: (brokers: string, topic: string, loads: Load[]) => Promise<unknown>,
) {
  const service = await Service.start(kafkaEnvironment());
  const folder = await scratchFolder();
  const loads: Load[] = [];
  const parts: Traffic[] = [];
  for (const codec of ['none', 'gzip', 'snappy', 'lz4', 'zstd']) {
    for (const [calls, batchBytes] of [
      [5, '4096'],
      [80, '950000'],
    ] as const) {
      const traffic = new Traffic(calls, { seed: `${codec} ${calls}` });
      const file = join(folder, `${codec}-${calls}.jsonl`);
      await writeFile(file, `${traffic.lines.join('\n')}\n`);
      loads.push({ codec, batchBytes, file });
      parts.push(traffic);
    }
  }
  await produce(service.env.KAFKA_BROKERS!, service.env.HOPLEDGER_KAFKA_TOPIC!, loads);

  const traffic = Traffic.sum(...parts);
  await traffic.expectTotals(service);
  await eventually(async () =>
    expect(await metricOf(service, 'hopledger_events_total')).toBe(traffic.lines.length),
  );
  expect((await service.get('/v1/rejects')).items).toEqual([]);
  await service.stop();
}

describeWithKafka('gzip, snappy, lz4 and zstd are read', () => {
  it('from kcat', () =>
    expectEveryCodecRead(async (brokers, topic, loads) => {
      for (const { codec, batchBytes, file } of loads) {
        const flags = `-P -p 0 -d msg -X compression.codec=${codec} -X batch.size=${batchBytes} -X linger.ms=200`;
        const { stderr } = await run('kcat', [
          ...flags.split(' '),
          '-b',
          brokers,
          '-t',
          topic,
          '-l',
          file,
        ]);
        // librdkafka falls back on no compression, and says so only here.
        expect(stderr).toMatch(
          new RegExp(`Produce MessageSet .*${codec === 'none' ? 'uncompressed' : codec}\\)`),
        );
      }
    }));

  it('from the Java producer, in transactions', () =>
    expectEveryCodecRead(async (brokers, topic, loads) => {
      const { java, classPath } = await findKafka();
      const producers = loads.flatMap(({ codec, batchBytes, file }) => [codec, batchBytes, file]);
      await run(java, [
        '-XX:TieredStopAtLevel=1',
        '-cp',
        classPath,
        PRODUCE,
        brokers,
        topic,
        ...producers,
      ]);
    }));
});
