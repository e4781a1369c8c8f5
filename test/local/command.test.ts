import { once } from 'node:events';
import { statSync, writeFileSync } from 'node:fs';
import { createServer, type AddressInfo, type Server } from 'node:net';
import { join } from 'node:path';

import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';

import type { Addresses } from '../../src/local/data-folder.js';
import { birthOf } from '../../src/local/pid-file.js';
import { caseLines, expectCaseResults } from '../support/cases.js';
import { eventually } from '../support/eventually.js';
import { describeWithKafka } from '../support/kafka.js';
import { isAnnounced, Local, serverPids, sessionsAt, withoutJava } from '../support/local.js';
import { createDatabase, queryOnce } from '../support/postgres.js';
import { publish } from '../support/publish.js';
import { scratchFolder } from '../support/scratch-folder.js';

const USUAL_PORTS = [3000, 5432, 9092];

const holders: Server[] = [];
afterAll(() => holders.forEach((holder) => holder.close()));

/** A port that something else has already is as good as held. */
async function hold(port: number): Promise<Server> {
  const holder = createServer((socket) => socket.destroy()).listen(port, '127.0.0.1');
  holders.push(holder);
  await once(holder, 'listening').catch(() => undefined);
  return holder;
}

describeWithKafka('hopledger local', () => {
  const events = caseLines('basic-call');
  let folder: string;
  let local: Local;
  let addresses: Addresses;

  const start = async (env = {}) => {
    local = new Local(['--data', folder], env);
    addresses = await local.ready();
  };
  const send = (lines: string[]) =>
    publish({ KAFKA_BROKERS: addresses.kafkaBrokers!, HOPLEDGER_KAFKA_TOPIC: 'sip.events' }, lines);

  beforeAll(async () => {
    folder = join(await scratchFolder(), 'data');
    await Promise.all(USUAL_PORTS.map(hold));
    await start({ PORT: '', HOST: '0.0.0.0' });
  });

  it('takes free ports on loopback where the usual ones are taken, and prints them', () => {
    expect(Object.keys(addresses)).toEqual(['httpUrl', 'databaseUrl', 'kafkaBrokers']);
    for (const address of Object.values(addresses)) {
      expect(USUAL_PORTS).not.toContain(Number(/127\.0\.0\.1:(\d+)/.exec(address)![1]));
      expect(local.process.output.stdout).toContain(address);
    }
  });

  it("lets no other user read the database's password", () => {
    expect(statSync(join(folder, 'local.json')).mode & 0o077).toBe(0);
  });

  it('refuses a folder that is in use, and leaves its owner alone', async () => {
    const second = new Local(['--data', folder]).process;
    expect(await second.exited).toBe(1);
    expect(second.output.stderr).toContain(
      `another hopledger local (pid ${local.process.child.pid})`,
    );
    expect([isAnnounced(folder), serverPids(folder).length]).toEqual([true, 2]);
  });

  it('finishes a call that began before a kill -9 of everything', async () => {
    await send(events.filter((event) => !event.includes('BYE')));
    await eventually(async () => expect(await sessionsAt(addresses)).toHaveLength(1));
    const [{ id }] = await sessionsAt(addresses);

    local.process.child.kill('SIGSTOP');
    for (const pid of serverPids(folder)) process.kill(pid, 'SIGKILL');
    await local.stop('SIGKILL');
    await start();

    await send(events.filter((event) => event.includes('BYE')));
    await eventually(async () => expectCaseResults('basic-call', await sessionsAt(addresses)));
    expect(await sessionsAt(addresses)).toMatchObject([{ id }]);
  });

  it('stops everything on Ctrl-C', async () => {
    const pids = serverPids(folder);
    expect(await local.stop('SIGINT')).toBe(0);
    expect(pids.map(birthOf)).toEqual([undefined, undefined]);
    expect(isAnnounced(folder)).toBe(false);
  });

  it('stops everything on a Ctrl-C in the middle of its start', async () => {
    local = new Local(['--data', folder]);
    await eventually(() => expect(serverPids(folder)).toHaveLength(2));
    const pids = serverPids(folder);
    expect(await local.stop('SIGINT')).toBe(0);
    expect(pids.map(birthOf)).toEqual([undefined, undefined]);
  });

  it('has its sessions after a restart without Maven, and says how to get Kafka', async () => {
    const env = await withoutJava();
    const java = `#!/bin/sh\necho 'openjdk version "17.0.1"' >&2\n`;
    writeFileSync(join(env.PATH, 'java'), java, { mode: 0o755 });
    await start({ ...env, XDG_CACHE_HOME: await scratchFolder() });
    expect(local.process.output.stderr).toMatch(/^.*Maven was not found.*apt install.*$/m);
    const sql = 'SELECT state FROM charging.sessions';
    expect(await queryOnce(addresses.databaseUrl, sql)).toEqual([{ state: 'completed' }]);
  });

  it('leaves no server behind when it alone is killed', async () => {
    expect(serverPids(folder)).toHaveLength(1);
    await local.stop('SIGKILL');
    await eventually(() => expect(serverPids(folder)).toEqual([]));
  });
});

describe('hopledger local without Java', () => {
  let local: Local;

  it('takes events over HTTP, and says in one line how to get Kafka', async () => {
    local = new Local(['--data', await scratchFolder()], await withoutJava());
    const addresses = await local.ready();
    expect(addresses.kafkaBrokers).toBeNull();
    expect(local.process.output.stderr.match(/^.*Kafka.*$/gm)).toEqual([
      expect.stringMatching(/HTTP only: Java was not found.*apt install.*KAFKA_BROKERS/),
    ]);
    const body = caseLines('basic-call').join('\n');
    await fetch(`${addresses.httpUrl}/v1/events`, { method: 'POST', body });
    expectCaseResults('basic-call', await sessionsAt(addresses));
  });

  it('stops, and names the log, when its Postgres crashes', async () => {
    process.kill(serverPids(local.folder)[0]!, 'SIGQUIT');
    expect(await local.process.exited).toBe(1);
    expect(local.process.output.stderr).toMatch(/Postgres stopped unexpectedly.*postgres\.log/);
  });

  it('uses DATABASE_URL, and keeps its password off the screen', async () => {
    const DATABASE_URL = await createDatabase();
    local = new Local(['--data', await scratchFolder()], {
      ...(await withoutJava()),
      DATABASE_URL,
    });
    expect((await local.ready()).databaseUrl).toBe(DATABASE_URL);
    expect(serverPids(local.folder)).toEqual([]);
    expect(local.process.output.stdout).not.toMatch(/postgres(ql)?:\/\/\S*@/);
  });

  it('fails when a port that was asked for is taken', async () => {
    const PORT = String(((await hold(0)).address() as AddressInfo).port);
    const env = { ...(await withoutJava()), PORT, DATABASE_URL: await createDatabase() };
    const { exited, output } = new Local(['--data', await scratchFolder()], env).process;
    expect(await exited).toBe(1);
    expect(output.stderr).toContain(`127.0.0.1:${PORT}`);
  });
});
