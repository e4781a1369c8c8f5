// The database goes back to a base backup, under a service and exports that keep running.
import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';

import { afterAll, beforeAll, expect, it } from '@jest/globals';

import { LocalPostgres } from '../../../src/local/postgres.js';
import { eventually } from '../../support/eventually.js';
import { calls, expectTopic, range, rowsIn, sequencesIn } from '../../support/feed.js';
import { runHopledger, spawnHopledger } from '../../support/hopledger.js';
import { describeWithKafka } from '../../support/kafka.js';
import { publish } from '../../support/publish.js';
import { scratchFolder } from '../../support/scratch-folder.js';
import { kafkaEnvironment, Service } from '../../support/service.js';
import { logged, metricOf } from '../support/probes.js';

describeWithKafka('after a restore from a backup', () => {
  let postgres: LocalPostgres;
  let service: Service;
  let before: any[];
  const folders = { ahead: '', behind: '', drafting: '' };
  const followers: ReturnType<typeof spawnHopledger>[] = [];

  const exportTo = (folder: string, ...flags: string[]) =>
    runHopledger(['export', '--to', folder, ...flags], service.env);
  const untilFed = (count: number) =>
    eventually(async () => expect(await service.records()).toHaveLength(count));
  const place = (name: string, count: number) =>
    publish(
      service.env,
      calls(name, count).map((event) => JSON.stringify(event)),
    );
  const untilCheckpoints = (...sequences: number[]) =>
    eventually(async () => {
      const rows = await service.sql(
        'SELECT sequence::integer FROM ledger.feed_checkpoints ORDER BY 1',
      );
      expect(rows.map(({ sequence }) => sequence)).toEqual(sequences);
    });

  beforeAll(async () => {
    const home = await scratchFolder();
    const [data, backup] = [join(home, 'postgres', 'data'), join(home, 'backup')];
    postgres = new LocalPostgres({ folder: home });
    await postgres.start();
    service = await Service.start({
      ...kafkaEnvironment(),
      DATABASE_URL: postgres.url,
      HOPLEDGER_FEED_TOPIC: `feed-${randomUUID()}`,
    });
    for (const name of ['ahead', 'behind', 'drafting'] as const) folders[name] = join(home, name);

    await place('a', 3);
    await untilFed(3);
    for (const [folder, age] of [
      [folders.ahead, '0s'],
      [folders.drafting, '1h'],
    ] as const) {
      const flags = ['--to', folder, '--follow', '--rotate-after', age];
      followers.push(spawnHopledger(['export', ...flags], service.env));
    }
    await exportTo(folders.behind);
    await untilCheckpoints(0, 3, 3, 3);
    await postgres.stop();
    execFileSync('cp', ['-a', data, backup]);
    await postgres.start();

    await place('b', 4);
    await untilFed(7);
    await untilCheckpoints(0, 3, 7, 7);
    before = await service.records();
    await postgres.stop();
    rmSync(data, { recursive: true });
    renameSync(backup, data);
    await postgres.start();

    // The ledger reads the lost calls again, and then its feed grows past the old end.
    await place('c', 2);
    await untilFed(9);
  }, 240_000);

  afterAll(async () => {
    for (const { child } of followers) child.kill('SIGKILL');
    await service.stop();
    await postgres.stop();
  });

  it('the topic stops, and a new one takes up the feed where the two histories part', async () => {
    const advice =
      /ends with record 7, .*restore.*take back the records after 3.*feed.startAfter 3/;
    await eventually(() =>
      expect(logged(service, 'the feed is not being published').at(-1).fault).toMatch(advice),
    );
    await eventually(async () =>
      expect(await metricOf(service, 'hopledger_feed_topic_failing')).toBe(1),
    );
    await expectTopic(service.env, before);

    await service.stop();
    const next = { HOPLEDGER_FEED_TOPIC: `feed-${randomUUID()}`, HOPLEDGER_FEED_START_AFTER: '3' };
    service = await Service.start({ ...service.env, ...next });
    const after = await service.records();
    expect(after.slice(0, 3)).toEqual(before.slice(0, 3));
    await expectTopic(service.env, after.slice(3));
  });

  it('a folder that is ahead of the backup stops, and with a new one each call is billed once', async () => {
    const advice = /ends with record 7, .*restore.*take back the records after 3.*--start-after 3/;
    expect(await followers[0]!.exited).toBe(1);
    expect(followers[0]!.output.stderr).toMatch(advice);
    expect((await exportTo(folders.ahead)).stderr).toMatch(advice);
    expect(sequencesIn(folders.ahead)).toEqual(range(1, 7));

    const next = await scratchFolder();
    await exportTo(next, '--start-after', '3');
    const billed = [...rowsIn(folders.ahead).slice(0, 3), ...rowsIn(next)];
    expect(billed.map(({ icid }) => icid).sort()).toEqual('a0 a1 a2 b0 b1 b2 b3 c0 c1'.split(' '));
  });

  it('a folder whose files hold nothing from after the backup just goes on', async () => {
    followers[1]!.child.kill('SIGTERM');
    expect(await followers[1]!.exited).toBe(0);
    const times = (await service.records()).map(({ recordedAt }) => recordedAt);
    for (const folder of [folders.behind, folders.drafting]) {
      expect((await exportTo(folder)).status).toBe(0);
      expect(rowsIn(folder).map(({ recordedAt }) => recordedAt)).toEqual(times);
    }
  });
});
