import { execFileSync, spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect, it } from '@jest/globals';

import { callIdsOf, doorTo, published, sendTcp, startBridge } from '../support/bridge.js';
import { eventually } from '../support/eventually.js';
import { hepChunk, hepPacket } from '../support/hep.js';
import { describeWithKafka } from '../support/kafka.js';
import { scratchFolder } from '../support/scratch-folder.js';
import { kafkaEnvironment } from '../support/service.js';
import { shortCall } from '../support/short-call.js';

const names = (count: number, prefix = 'c') =>
  Array.from({ length: count }, (_, at) => prefix + String(at).padStart(4, '0'));

const packetsOf = (callIds: string[], size = 0) =>
  Buffer.concat(
    callIds.map((name) =>
      hepPacket(shortCall(name)[0]!.sip.padEnd(size), { chunks: [hepChunk(14, 'secret')] }),
    ),
  );

async function withKafkaAway(more = {}) {
  const folder = join(await scratchFolder(), 'spool');
  const spool = { HOPLEDGER_BRIDGE_SPOOL: folder, HOPLEDGER_BRIDGE_HTTP_PORT: '0' };
  const env = { ...kafkaEnvironment(), ...spool, ...more };
  const door = await doorTo(env);
  const files = () => readdirSync(folder).map((name) => join(folder, name));
  return { env, door, files, bridge: await startBridge(door.env) };
}

const itWithPrlimit = spawnSync('prlimit', ['--version']).status === 0 ? it : it.skip;

describeWithKafka("the bridge's spool", () => {
  it('keeps what Kafka has not taken over a kill -9 and over a stop', async () => {
    const { env, door, files, bridge } = await withKafkaAway();
    await sendTcp(bridge.port, packetsOf(names(2000)));
    await bridge.reaches({ spooled: 2000, waiting: 0 });
    await bridge.stop('SIGKILL');
    for (const file of files()) {
      expect(statSync(file).mode & 0o077).toBe(0);
      expect(readFileSync(file).includes('secret')).toBe(false);
    }

    const second = await startBridge(door.env);
    await sendTcp(second.port, packetsOf(['last']));
    expect(await second.stop()).toMatchObject({ status: 0, unsent: 0, spooled: 2001 });

    const third = await startBridge(env);
    await third.reaches({ published_total: 2001, spooled: 0, spool_bytes: 0 });
    expect(await third.stop()).toMatchObject({ status: 0, damaged: 0 });
    expect(files()).toEqual([]);
    expect(callIdsOf(await published(env, 2001))).toEqual([...names(2000), 'last']);
  });

  it('loses only the damaged packets of a torn file, and counts them', async () => {
    const { env, files, bridge } = await withKafkaAway();
    await sendTcp(bridge.port, packetsOf(names(10)));
    expect(await bridge.stop()).toMatchObject({ spooled: 10 });
    const [file = ''] = files();
    const bytes = readFileSync(file);
    const size = bytes.length / 10;
    writeFileSync(file, bytes.fill(0, 3 * size - 50, 3 * size + 50).subarray(0, -50));

    const again = await startBridge(env);
    await again.reaches({ published_total: 7, 'lost_total{reason="damaged"}': 3, spool_bytes: 0 });
    expect(again.logged(/spool file is torn/)).toMatchObject([{ count: 3, file }]);
    await again.stop();
    const whole = names(10).filter((_, at) => ![2, 3, 9].includes(at));
    expect(callIdsOf(await published(env, 7))).toEqual(whole);
  });

  it('stays within its size, and then holds the senders back', async () => {
    const limits = { HOPLEDGER_BRIDGE_SPOOL_MIB: '1', HOPLEDGER_BRIDGE_BUFFER_MIB: '1' };
    const { env, door, files, bridge } = await withKafkaAway(limits);
    const sending = sendTcp(bridge.port, packetsOf(names(100), 50_000));
    await eventually(() => expect(bridge.logged(/spool cannot be written/)).toHaveLength(1));
    await bridge.reaches({ paused: 1 });
    const used = files().reduce((sum, file) => sum + statSync(file).size, 0);
    expect(used).toBeGreaterThan(500_000);
    expect(used).toBeLessThanOrEqual(1024 * 1024);

    door.open();
    await sending;
    await bridge.reaches({ published_total: 100, spool_bytes: 0 });
    expect(await bridge.stop()).toMatchObject({ status: 0, dropped: 0 });
    expect(callIdsOf(await published(env, 100))).toEqual(names(100));
  });

  // A limit on the size of files cuts a write short just as a full disk does, and needs no root.
  itWithPrlimit('keeps in memory what a full disk refuses, until there is room', async () => {
    const { env, door, files, bridge } = await withKafkaAway();
    const limit = (size: string) =>
      execFileSync('prlimit', [`--pid=${bridge.pid}`, `--fsize=${size}:`]);
    limit('1000');
    await sendTcp(bridge.port, packetsOf(names(10)));
    await eventually(() => expect(bridge.logged(/spool cannot be written/)).toHaveLength(1));
    expect(await bridge.metrics()).toMatchObject({ waiting: 10, spooled: 0 });

    limit('unlimited');
    await bridge.reaches({ waiting: 0, spooled: 10 });
    expect(files()).toHaveLength(1);
    door.open();
    await bridge.reaches({ published_total: 10 });
    expect(await bridge.stop()).toMatchObject({ status: 0, damaged: 0 });
    expect(callIdsOf(await published(env, 10))).toEqual(names(10));
  });
});
