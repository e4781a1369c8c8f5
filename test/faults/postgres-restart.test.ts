import { afterAll, expect, it } from '@jest/globals';

import type { LocalPostgres } from '../../src/local/postgres.js';
import { eventually } from '../support/eventually.js';
import { spawnHopledger } from '../support/hopledger.js';
import { describeWithKafka } from '../support/kafka.js';
import { startPrivatePostgres } from '../support/postgres.js';
import { kafkaEnvironment, Service } from '../support/service.js';
import {
  holdCommits,
  offsetsRead,
  SMALL_BATCHES,
  untilNotReady,
  untilReady,
} from './support/probes.js';
import { Traffic } from './support/traffic.js';

describeWithKafka('when Postgres goes away under load', () => {
  let postgres: LocalPostgres;
  afterAll(() => postgres.stop());

  it('/readyz says so, and the service recovers by itself from a restart and a crash', async () => {
    postgres = await startPrivatePostgres({ shared_buffers: '32MB' });
    const traffic = new Traffic(150);
    const env = { ...kafkaEnvironment(), ...SMALL_BATCHES, DATABASE_URL: postgres.url };
    // It is started before its database.
    await postgres.stop();
    const early = spawnHopledger(['serve'], { ...env, PORT: '0' });
    await eventually(() => expect(early.output.stderr).toContain('waiting for the database'));
    await postgres.start();
    await eventually(() => expect(early.output.stderr).toContain('listening'));
    early.child.kill();
    expect(await early.exited).toBe(0);
    const service = await Service.start(env);

    for (const end of ['stop', 'kill'] as const) {
      const hold = await holdCommits(service);
      const before = await offsetsRead(service);
      await traffic.publish(env, 0.3);
      await hold.untilMidBatch();
      await postgres[end]();
      await hold.release();
      await untilNotReady(service, /^postgres: /);
      await service.get('/healthz');
      await traffic.publish(env, 0.1);

      await postgres.start();
      await untilReady(service);
      await eventually(async () => expect(await offsetsRead(service)).toBeGreaterThan(before));
    }

    await traffic.publish(env);
    await traffic.expectBilledExactly(service);
    await postgres.stop();
    expect(await service.stop('SIGTERM')).toBe(0);
  });
});
