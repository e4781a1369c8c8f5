import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect, it } from '@jest/globals';

import { PBX_SETTINGS } from '../../../src/simulation/pbx/operator.js';
import { Simulation } from '../../../src/simulation/simulation.js';
import { at, Call, EPOCH } from '../../support/call.js';
import { environmentOf } from '../../support/cases.js';
import { correlate } from '../../support/correlate.js';
import { eventually } from '../../support/eventually.js';
import { runHopledger, spawnHopledger, type Environment } from '../../support/hopledger.js';
import { InProcessLedger } from '../../support/in-process-ledger.js';
import { scratchFolder } from '../../support/scratch-folder.js';
import { Service } from '../../support/service.js';

const DAY = ['--from', '2026-03-02', '--to', '2026-03-03'];

async function rederive(env: Environment, ...args: string[]) {
  const { status, stdout, stderr } = await runHopledger(
    ['rederive', ...DAY, '--json', ...args],
    env,
  );
  expect([status, stderr]).toMatchObject([0, expect.any(String)]);
  return JSON.parse(stdout);
}

/** A call of one minute, in and out of a switch that gives it another Call-ID. */
const relayed = (n: number) =>
  [
    { callId: `in${n}`, between: ['192.0.2.1', 'home1.example'], after: 0 },
    { callId: `out${n}`, between: ['home1.example', '192.0.2.30'], after: 0.01 },
  ].flatMap(
    ({ callId, between, after }) =>
      new Call({
        callId,
        between: between as [string, string],
        icid: null,
        path: ['tap'],
        from: `sip:user${n}@home1.example`,
      })
        .start(n * 100 + after)
        .respond(n * 100 + 5 - after, 200)
        .bye(n * 100 + 65 + after).events,
  );

const everything = (ledger: InProcessLedger) =>
  Promise.all(
    ['legs', 'sessions', 'timing_marks', 'timing_changes', 'join_keys'].map((table) =>
      ledger.sql(`SELECT md5(string_agg(t::text, '' ORDER BY t::text)) FROM ledger.${table} t`),
    ),
  );

async function settleAll(ledger: InProcessLedger) {
  await eventually(async () => {
    await ledger.settle();
    expect(await ledger.sql('SELECT FROM ledger.session_states WHERE NOT settled')).toEqual([]);
  });
}

it('mends what a mistyped homeDomain billed twice, beside the running service', async () => {
  const events = Array.from({ length: 60 }, (_, n) => relayed(n)).flat();
  const file = join(await scratchFolder(), 'events.jsonl');
  writeFileSync(file, events.map((event) => JSON.stringify(event)).join('\n'));
  const mistyped = await InProcessLedger.open();
  const env = { ...mistyped.env, HOPLEDGER_NETWORK_HOME_DOMAIN: 'home1.example' };
  const imported = await runHopledger(['import', file], {
    ...env,
    HOPLEDGER_NETWORK_HOME_DOMAIN: 'hmoe1.example',
  });
  expect(imported.stderr).toContain('120 sessions');
  await settleAll(mistyped);

  // The same events change nothing, and the import says what is stored.
  const { stderr } = await runHopledger(['import', file], env);
  expect(stderr).toMatch(
    /120 sessions stayed as other settings made them.*\n480 events, 120 sessions/,
  );
  const before = await everything(mistyped);
  const dryRun = await runHopledger(['rederive', ...DAY, '--dry-run'], env);
  expect(dryRun.stdout).toMatch(/^120 sessions: 60 corrected, 60 joined to others, 0 new\n/);
  expect(dryRun.stdout).toMatch(/\(none\) +-60 +-60\.0 +\+60\.0\n/);
  expect(await everything(mistyped)).toEqual(before);
  await mistyped.close();

  const service = await Service.start({ ...env, HOPLEDGER_SETTLE_AFTER: '200ms' });
  expect(await rederive(env)).toMatchObject({
    corrected: 60,
    removed: 60,
    added: 0,
    unreachable: 0,
  });
  const sessions = await service.settledSessions(60);
  expect(sessions.map(({ id, charges }) => [id, charges])).toEqual(
    correlate(events, env).map(({ id, charges }) => [id, charges]),
  );
  await eventually(async () =>
    expect(
      await service.sql(
        'SELECT action, cause, count(*)::int FROM charging.records GROUP BY 1, 2 ORDER BY 1',
      ),
    ).toEqual([
      { action: 'charge', cause: 'event', count: 120 },
      { action: 'correct', cause: 'rederive', count: 60 },
      { action: 'void', cause: 'rederive', count: 60 },
    ]),
  );
  expect(await rederive(env)).toMatchObject({
    sessions: 60,
    corrected: 0,
    removed: 0,
    accounts: [],
  });
});

it('makes joins anew once elements are declared, and goes on after it was killed', async () => {
  const simulation = new Simulation({
    mix: 'pbx',
    calls: 100,
    callsPerSecond: 0.1,
    startAt: EPOCH,
    seed: 24,
  });
  const events = [...simulation].map(({ json }) => JSON.parse(json));
  const bare = await InProcessLedger.open();
  await bare.write(events);
  await settleAll(bare);
  await bare.close();
  const env = { ...bare.env, ...environmentOf(PBX_SETTINGS) };
  const ledger = await InProcessLedger.open(env);

  const [old, expected] = [correlate(events), correlate(events, env)];
  const { added, removed, accounts } = await rederive(env, '--dry-run');
  expect(added - removed).toBe(expected.length - old.length);
  const charges = expected
    .flatMap((session) => session.charges)
    .filter(({ chargeable }) => chargeable);
  const named = accounts.filter(({ account }: any) => account !== null);
  expect(named.length).toBeGreaterThan(1);
  for (const { account, chargeableMs } of named)
    expect(chargeableMs).toBe(
      charges.reduce((ms, one) => ms + (one.account === account ? (one.durationMs ?? 0) : 0), 0),
    );

  const killed = spawnHopledger(['rederive', ...DAY], env);
  await eventually(async () =>
    expect(
      await ledger.sql("SELECT FROM ledger.session_states WHERE cause = 'rederive'"),
    ).not.toEqual([]),
  );
  killed.child.kill('SIGKILL');
  await killed.exited;
  await rederive(env);
  await settleAll(ledger);
  const stored = () =>
    ledger.sql('SELECT id, call_ids AS "callIds", charges FROM charging.sessions ORDER BY id');
  const billsOf = (sessions: any[]) =>
    sessions
      .map(({ id, callIds, charges }) => ({ id, callIds, charges }))
      .sort((a, b) => a.id.localeCompare(b.id));
  expect(await stored()).toEqual(billsOf(expected));
  expect(
    await ledger.sql('SELECT DISTINCT cause FROM charging.records WHERE revision > 1'),
  ).toEqual([{ cause: 'rederive' }]);
  await ledger.close();
});

it('finds the cause of a late leg by the marks that it has made anew', async () => {
  const [incoming, made] = [
    new Call({ callId: 'in', icid: null, path: ['tap'], between: ['192.0.2.1', '192.0.2.20'] })
      .start(0)
      .respond(1, 200)
      .bye(61),
    new Call({ callId: 'out', icid: null, path: ['tap'], between: ['192.0.2.20', '192.0.2.30'] })
      .start(9)
      .respond(12, 200)
      .bye(61),
  ];
  const bare = await InProcessLedger.open();
  await bare.write(incoming.events);
  await settleAll(bare);
  await bare.close();
  const env = {
    ...bare.env,
    ...environmentOf({ network: { elements: [{ name: 'pbx', addresses: ['192.0.2.20'] }] } }),
  };
  await rederive(env);
  const ledger = await InProcessLedger.open(env);
  await ledger.write(made.events);
  await settleAll(ledger);
  expect(await ledger.sql('SELECT call_ids FROM charging.sessions')).toEqual([
    { call_ids: ['in', 'out'] },
  ]);
  await ledger.close();
});

it('corrects a record without charges only if its payer changes, and counts what it cannot reach', async () => {
  const call = (callId: string, start: number, source: string) =>
    new Call({ callId, icid: callId, between: [source, '192.0.2.20'] })
      .start(start)
      .respond(start + 1, 200)
      .bye(start + 61).events;
  const ledger = await InProcessLedger.open();
  await ledger.write(call('closed', 0, '192.0.2.1'));
  await settleAll(ledger);
  await ledger.retention.step(new Date(Date.now() + 8 * 86_400_000));
  await ledger.write([
    ...call('acme', 1000, '192.0.2.1'),
    ...call('other', 2000, '192.0.2.2'),
    ...call('later', 90_000, '192.0.2.1'),
  ]);
  await settleAll(ledger);
  // As format 2 left them.
  await ledger.sql(`UPDATE ledger.records SET details = (details::jsonb - 'charges' - 'rules')::json;
    UPDATE ledger.session_states SET billed_digest = left(billed_digest, 33), fed_digest = left(fed_digest, 33)`);

  const env = {
    ...ledger.env,
    ...environmentOf({ accounts: [{ id: 'acme', addresses: ['192.0.2.1'] }] }),
  };
  expect(await rederive(env)).toMatchObject({
    sessions: 3,
    corrected: 1,
    unreachable: 1,
    accounts: [
      { account: null, sessions: -1, chargeableMs: -60_000 },
      { account: 'acme', sessions: 1, chargeableMs: 60_000 },
    ],
  });
  await settleAll(ledger);
  expect(
    await ledger.sql(
      'SELECT icid, action, cause, account FROM charging.records WHERE revision > 1',
    ),
  ).toEqual([{ icid: 'acme', action: 'correct', cause: 'rederive', account: 'acme' }]);
  await ledger.close();
});

it('names what is wrong with a period', async () => {
  expect((await runHopledger(['rederive', '--from', at(1), '--to', at(0)])).stderr).toContain(
    '--from must be before --to',
  );
  expect((await runHopledger(['rederive', '--from', 'March', '--to', at(0)])).stderr).toContain(
    'Expected a day or a time',
  );
});
