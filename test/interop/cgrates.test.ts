// examples/cgrates against a real cgr-engine, which CGR_ENGINE names.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';

import { freePort } from '../../src/local/ports.js';
import { at, Call, type CallOptions } from '../support/call.js';
import { eventually } from '../support/eventually.js';
import { csvFilesIn } from '../support/feed.js';
import { runHopledger } from '../support/hopledger.js';
import { deliveryOf, peerEnvironment } from '../support/peers.js';
import { scratchFolder } from '../support/scratch-folder.js';
import { Service } from '../support/service.js';

const { CGR_ENGINE } = process.env;
if (!CGR_ENGINE) process.stderr.write('Skipping CGRateS: CGR_ENGINE does not name a cgr-engine.\n');

const EXAMPLE = fileURLToPath(new URL('../../examples/cgrates', import.meta.url));
const TENANT = 'home1.example';
const [ALICE, BOB, STRANGER] = ['447700900001', '447700900002', '12025550123'];
const [LONDON, SATELLITE] = ['442079460000', '881600000000'];
const home = (number: string) => `sip:+${number}@home1.example`;
const stranger = `sip:+${STRANGER}@abroad.example`;

const ACME = { id: 'acme-1', addresses: ['198.51.100.5'], country: 'GB', prefixes: ['5501'] };
const FAR = { id: 'far', kind: 'carrier', addresses: ['203.0.113.7'] };
const over = ({ addresses }: { addresses: string[] }): CallOptions => ({
  between: [addresses[0], '192.0.2.1'],
});

const served = (uri: string, role: string) => `P-Served-User: <${uri}>;sescase=${role}`;
const start = (icid: string, seconds: number, options: CallOptions, ...headers: string[]) =>
  new Call({ icid, callId: icid, path: ['scscf'], ...options }).start(seconds, { headers });

/** A call to Bob, who forwards it to a satellite phone. */
function forwarded(icid: string, seconds: number, from: string, talk: number) {
  const call = start(
    icid,
    seconds,
    { from, to: home(BOB) },
    `Diversion: <${home(BOB)}>;reason=unconditional`,
  );
  const [invite] = call.events;
  invite!.sip = invite!.sip.replace(/^INVITE \S+/, `INVITE tel:+${SATELLITE}`);
  return call.respond(seconds + 5, 200).bye(seconds + 5 + talk);
}

const TRAFFIC = [
  start(
    'plain',
    0,
    { from: 'sip:alice@home1.example', to: `tel:+${LONDON}` },
    `P-Asserted-Identity: <sip:alice@home1.example>, <tel:+${ALICE}>`,
  )
    .respond(5, 200)
    .bye(64.5),
  forwarded('forwarded', 1000, stranger, 30),
  forwarded('forwarded-at-home', 2000, home(ALICE), 10),
  start('incoming', 3000, { from: stranger, to: home(ALICE) }, served(home(ALICE), 'term'))
    .respond(3005, 200)
    .bye(3050),
  start('sms', 4000, { from: home(ALICE), to: `tel:+${LONDON}`, method: 'MESSAGE' }).respond(
    4001,
    202,
  ),
  start('busy', 5000, { from: home(ALICE), to: `tel:+${LONDON}` }).respond(5002, 486),
  start('emergency', 5500, { from: home(ALICE), to: 'urn:service:sos' })
    .respond(5505, 200)
    .bye(5525),
  start('by-name', 6000, { from: 'sip:carol@home1.example', to: `tel:+${LONDON}` })
    .respond(6005, 200)
    .bye(6025),
  // Both trunks show Alice's number, and she pays for neither call.
  start('trunk', 6200, {
    from: home(ALICE),
    to: 'sip:550102079460000@home1.example',
    ...over(ACME),
  })
    .respond(6205, 200)
    .bye(6245),
  start('carrier', 6400, { from: home(ALICE), to: home(BOB), ...over(FAR) })
    .respond(6405, 200)
    .bye(6445),
];

// By the example's tariff: 0.06 a minute, 6.00 to a satellite, and 0.05 a message.
const CHARGES = [
  ['by-name', 'carol@home1.example', LONDON, 0.02],
  ['forwarded', BOB, SATELLITE, 3],
  ['forwarded-at-home', ALICE, BOB, 0.01],
  ['forwarded-at-home', BOB, SATELLITE, 1],
  ['plain', ALICE, LONDON, 0.06],
  ['sms', ALICE, LONDON, 0.05],
  ['trunk', ACME.id, LONDON, 0.04],
];
const BALANCES = {
  [ALICE]: 9.88,
  [BOB]: 6,
  [STRANGER]: 10,
  'carol@home1.example': 9.98,
  [ACME.id]: 9.96,
  [FAR.id]: 10,
};

/** An engine on a copy of the example, with free ports and an account of 10.00 for everyone. */
async function startEngine() {
  const folder = await scratchFolder();
  cpSync(EXAMPLE, folder, { recursive: true });
  for (const name of ['in', 'done']) mkdirSync(join(folder, name), { recursive: true });
  const ports: Record<string, number> = {};
  let config = readFileSync(join(folder, 'cgrates.json'), 'utf8');
  for (const usual of ['2012', '2013', '2080', '3868'])
    config = config.replace(
      `127.0.0.1:${usual}"`,
      `127.0.0.1:${(ports[usual] = await freePort())}"`,
    );
  writeFileSync(join(folder, 'cgrates.json'), config.replace('"10s"', '"1s"'));

  const child = spawn(CGR_ENGINE!, ['-config_path', '.'], { cwd: folder });
  const closed = once(child, 'close');
  const engine = {
    child,
    folder,
    port: ports['3868'],
    log: '',
    async call(method: string, parameters: object): Promise<any> {
      const body = JSON.stringify({ id: 1, method, params: [parameters] });
      const url = `http://127.0.0.1:${ports['2080']}/jsonrpc`;
      const { result, error }: any = await (await fetch(url, { method: 'POST', body })).json();
      if (error) throw new Error(`${method}: ${error}\n${engine.log}`);
      return result;
    },
    async balanceOf(Account: string): Promise<number> {
      const { BalanceMap } = await engine.call('APIerSv2.GetAccount', { Tenant: TENANT, Account });
      return BalanceMap['*monetary'][0].Value;
    },
    async open() {
      const tariff = { FolderPath: 'tariff' };
      await eventually(() => engine.call('APIerSv1.LoadTariffPlanFromFolder', tariff));
      for (const Account of Object.keys(BALANCES)) {
        const balance = { BalanceType: '*monetary', Value: 10, Balance: { ID: '*default' } };
        await engine.call('APIerSv1.SetBalance', { Tenant: TENANT, Account, ...balance });
      }
    },
    stop: () => (child.kill('SIGKILL'), closed),
  };
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (text) => (engine.log += text));
  return engine;
}

(CGR_ENGINE ? describe : describe.skip)('CGRateS bills the right accounts', () => {
  const engines = {} as Record<'rf' | 'ro' | 'csv', Awaited<ReturnType<typeof startEngine>>>;
  let service: Service;

  const untilAllDelivered = () =>
    eventually(async () => expect((await service.get('/v1/deliveries')).items).toEqual([]), 60_000);

  async function expectBilled({ call, balanceOf }: typeof engines.rf) {
    const cdrs = await eventually(async () => {
      const found = await call('CDRsV1.GetCDRs', {});
      const charges = found.map((cdr: any) => [
        cdr.ExtraFields.Icid,
        cdr.Account,
        cdr.Destination,
        cdr.Cost,
      ]);
      expect(charges.sort()).toEqual(CHARGES);
      return found;
    }, 20_000);
    const plain = cdrs.find((cdr: any) => cdr.ExtraFields.Icid === 'plain');
    expect(new Date(plain.AnswerTime).toISOString()).toBe(at(5));
    for (const [account, left] of Object.entries(BALANCES))
      expect([account, await balanceOf(account)]).toEqual([account, expect.closeTo(left, 4)]);
  }

  beforeAll(async () => {
    for (const route of ['rf', 'ro', 'csv'] as const)
      await (engines[route] = await startEngine()).open();
    const host = '127.0.0.1';
    service = await Service.start({
      ...peerEnvironment([
        { address: 'rf', kind: 'ccf', host, port: engines.rf.port, callRecords: 'event' },
        { address: 'ro', kind: 'ecf', host, port: engines.ro.port },
      ]),
      HOPLEDGER_DEFAULT_CCF: 'rf',
      HOPLEDGER_DEFAULT_ECF: 'ro',
      HOPLEDGER_NETWORK_HOME_DOMAIN: 'home1.example',
      HOPLEDGER_ACCOUNTS: JSON.stringify([ACME, FAR]),
    });
    await service.post(TRAFFIC.flatMap(({ events }) => events));
    await service.settledSessions(TRAFFIC.length);
    await untilAllDelivered();
  });

  afterAll(() => Promise.all(Object.values(engines).map((engine) => engine.stop())));

  it('over Rf', async () => {
    await deliveryOf(service, 'incoming');
    await expectBilled(engines.rf);
  });

  it('over Ro', () => expectBilled(engines.ro));

  it('from the CSV files', async () => {
    const { folder } = engines.csv;
    await runHopledger(['export', '--parts', '--to', join(folder, 'in')], service.env);
    await eventually(() => expect(csvFilesIn(join(folder, 'done'))).toHaveLength(1));
    await expectBilled(engines.csv);
  });

  it('and debits nothing twice when another instance sends every record again', async () => {
    await service.stop();
    // As after a restore from a backup that was taken before any had left.
    await service.sql(
      `UPDATE ledger.deliveries
       SET state = 'pending', parts = NULL, records_taken = 0, diameter_session_id = NULL,
         route = ARRAY[peer]`,
    );
    service = await Service.start({
      ...service.env,
      HOPLEDGER_DIAMETER_ORIGIN_HOST: 'other.example',
    });
    await untilAllDelivered();
    for (const engine of [engines.rf, engines.ro]) {
      expect(engine.log).toContain('EXISTS');
      await expectBilled(engine);
    }
  });

  it('and debits each call once when the sender is killed with requests under way', async () => {
    const calls = Array.from({ length: 100 }, (_, n) =>
      start(`killed-${n}`, 7000 + 100 * n, { from: home(BOB), to: `tel:+${LONDON}` })
        .respond(7005 + 100 * n, 200)
        .bye(7015 + 100 * n),
    );
    const both = [engines.rf, engines.ro];
    for (const { child } of both) child.kill('SIGSTOP');
    await service.post(calls.flatMap(({ events }) => events));
    await eventually(async () =>
      expect(
        await service.sql('SELECT DISTINCT kind FROM ledger.deliveries WHERE unanswered'),
      ).toHaveLength(2),
    );
    await service.stop('SIGKILL');
    for (const { child } of both) child.kill('SIGCONT');

    service = await Service.start(service.env);
    await service.settledSessions(TRAFFIC.length + calls.length);
    await untilAllDelivered();
    for (const engine of both)
      expect(await engine.balanceOf(BOB)).toBeCloseTo(BALANCES[BOB] - 100 * 0.01, 4);
  }, 120_000);
});
