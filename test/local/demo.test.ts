import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';

import { beforeAll, describe, expect, it } from '@jest/globals';

import type { Addresses } from '../../src/local/data-folder.js';
import { birthOf } from '../../src/local/pid-file.js';
import { describeWithKafka } from '../support/kafka.js';
import { Local, serverPids, sessionsAt, withoutJava } from '../support/local.js';
import { createDatabase, queryOnce } from '../support/postgres.js';
import { scratchFolder } from '../support/scratch-folder.js';

describeWithKafka('the demo', () => {
  let usersDatabase: string;
  let local: Local;
  let addresses: Addresses;
  let printed: string;

  beforeAll(async () => {
    usersDatabase = await createDatabase();
    local = new Local(['--demo'], { DATABASE_URL: usersDatabase, TMPDIR: await scratchFolder() });
    addresses = await local.ready();
    printed = local.process.output.stdout;
  });

  it('prints the sessions of multi-hop calls that came through Kafka', async () => {
    const sessions = await sessionsAt(addresses);
    expect(sessions).toHaveLength(7);
    for (const { icid, hops, durationMs, settled } of sessions.filter(({ icid }) => icid)) {
      expect(printed).toMatch(new RegExp(` ${(durationMs / 1000).toFixed(3)} .* ${icid} `));
      expect([hops.length > 3, settled]).toEqual([true, true]);
    }
    expect(await queryOnce(addresses.databaseUrl, 'TABLE ledger.kafka_offsets')).not.toEqual([]);
  });

  it("shows a trunk's call through a menu, forwarded abroad, with each payer's account", async () => {
    const [session, ...others] = (await sessionsAt(addresses)).filter(({ icid }) => icid === null);
    expect(others).toEqual([]);
    const [caller, forward] = session.charges;
    const owner = `tenant-${caller.toE164.at(-3)}`;
    expect(session.charges).toMatchObject([
      { role: 'originating', account: 'acme', chargeable: true },
      { role: 'forwarding', account: owner, chargeable: true, outgoingAccount: 'alpha' },
    ]);
    expect(forward.toE164).toMatch(/^\+61/);
    expect(forward.durationMs).toBeLessThan(caller.durationMs);
    const fed = 'SELECT action FROM charging.records WHERE icid IS NULL';
    expect(await queryOnce(addresses.databaseUrl, fed)).toEqual([{ action: 'charge' }]);
    const line = ({ durationMs, account }: any) =>
      `.* ${(durationMs / 1000).toFixed(3)} .* ${account}\\b.*`;
    expect(printed).toMatch(new RegExp(`${line(caller)}\n${line(forward)}`));
  });

  it('fails over from one charging function to the other', async () => {
    const [, last] = /#session=(\S+)/.exec(printed)!;
    const peers = (await sessionsAt(addresses)).map(
      ({ id, ccf }) => `${id === last ? 'last' : 'earlier'} ${ccf.delivery.peer.slice(0, 4)}`,
    );
    expect(peers.sort()).toEqual([...Array(6).fill('earlier ccf1'), 'last ccf2']);
    expect(printed).toMatch(/ccf1\S+: unanswered[^]*ccf2\S+: accepted/);
  });

  it('prints a curl line, a psql line and a console address that work', async () => {
    const [, url] = /curl '(.*)'/.exec(printed)!;
    expect(((await (await fetch(url!)).json()) as any).items).toHaveLength(1);
    const [, database, sql] = /psql (\S+) -c '(.*)'/.exec(printed)!;
    expect(await queryOnce(database!, sql!)).toHaveLength(7);
    const page = await fetch(/Console +(\S+)/.exec(printed)![1]!);
    expect(await page.text()).toContain('<title>Hopledger');
  });

  it("leaves the user's own database alone", async () => {
    const ledger = "SELECT FROM pg_namespace WHERE nspname = 'ledger'";
    expect(await queryOnce(usersDatabase, ledger)).toEqual([]);
  });

  it('leaves neither a server nor data behind when its terminal closes', async () => {
    const pids = serverPids(local.folder);
    expect(await local.stop('SIGHUP')).toBe(0);
    expect(pids.map(birthOf)).toEqual([undefined, undefined]);
    expect(existsSync(local.folder)).toBe(false);
  });
});

describe('the demo', () => {
  it('sends its calls over HTTP where there is no Java', async () => {
    const local = new Local(['--demo', '--data', await scratchFolder()], await withoutJava());
    expect(await sessionsAt(await local.ready())).toHaveLength(7);
    expect(local.process.output.stdout).toContain('came over HTTP');
  });

  it('refuses a folder that holds a ledger', async () => {
    const folder = await scratchFolder();
    mkdirSync(join(folder, 'postgres'));
    const { exited, output } = new Local(['--demo', '--data', folder]).process;
    expect(await exited).toBe(1);
    expect(output.stderr).toContain('holds a ledger');
  });
});
