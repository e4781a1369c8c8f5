import { existsSync } from 'node:fs';
import { join } from 'node:path';

import { expect, it } from '@jest/globals';

import { sendUdp } from '../support/bridge.js';
import { eventually } from '../support/eventually.js';
import { hepPacket } from '../support/hep.js';
import { describeWithKafka } from '../support/kafka.js';
import { Local, sessionsAt, withoutJava } from '../support/local.js';
import { createDatabase } from '../support/postgres.js';
import { scratchFolder } from '../support/scratch-folder.js';
import { kafkaEnvironment } from '../support/service.js';
import { shortCall, shortCallSession } from '../support/short-call.js';

async function localWithHep(env: object) {
  const given = { DATABASE_URL: await createDatabase(), HOPLEDGER_BRIDGE_PORT: '0', ...env };
  return new Local(['--hep', '--data', await scratchFolder()], given);
}

describeWithKafka('hopledger local --hep', () => {
  it("takes a proxy's traffic, at the address that it prints", async () => {
    const local = await localWithHep(kafkaEnvironment());
    const addresses = await local.ready();
    const [host, port] = addresses.hepAddress!.split(':');
    expect(host).toBe('127.0.0.1');
    expect(local.process.output.stdout).toContain(addresses.hepAddress);
    expect(existsSync(join(local.folder, 'spool'))).toBe(true);

    await sendUdp(
      Number(port),
      shortCall().map(({ sip, time }) => hepPacket(sip, { time })),
    );
    await eventually(async () =>
      expect(await sessionsAt(addresses)).toMatchObject([shortCallSession()]),
    );
    expect(await local.stop()).toBe(0);
  });

  it('says that it needs Kafka', async () => {
    const { exited, output } = (await localWithHep(await withoutJava())).process;
    expect(await exited).toBe(1);
    expect(output.stderr).toContain('--hep needs Kafka');
  });
});
