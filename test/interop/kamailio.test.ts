import { spawn, type ChildProcess } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

import { afterAll, beforeAll, expect, it } from '@jest/globals';

import { startBridge } from '../support/bridge.js';
import { correlate } from '../support/correlate.js';
import { eventually } from '../support/eventually.js';
import { describeWithKafka } from '../support/kafka.js';
import { scratchFolder } from '../support/scratch-folder.js';
import { kafkaEnvironment, Service } from '../support/service.js';
import { SCENARIOS } from './support/sipp.js';

const CALLS = { answered: 8, busy: 5, cancelled: 4 };
const HEP_KEY = 'a shared secret';

const example = (name: string) =>
  readFile(new URL(`../../examples/${name}`, import.meta.url), 'utf8');
const at = (port: number) => `"sip:127.0.0.1:${port}"`;

const children: { child: ChildProcess; exited: Promise<unknown> }[] = [];

afterAll(async () => {
  for (const { child } of children) child.kill();
  await Promise.all(children.map(({ exited }) => exited));
});

function start(command: string, args: (string | number)[], cwd: string) {
  const child = spawn(command, args.map(String), { cwd, stdio: ['ignore', 'pipe', 'pipe'] });
  const started = { child, output: '', exited: once(child, 'close').then(([status]) => status) };
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (text) => (started.output += text));
  children.push(started);
  return started;
}

async function freePorts(count: number) {
  const sockets = Array.from({ length: count }, () => createSocket('udp4').bind(0, '127.0.0.1'));
  await Promise.all(sockets.map((socket) => once(socket, 'listening')));
  const ports = sockets.map((socket) => socket.address().port);
  await Promise.all(sockets.map((socket) => once(socket.close(), 'close')));
  return ports;
}

async function startKamailio(
  config: string,
  port: number,
  defines: Record<string, string | number>,
) {
  const folder = await scratchFolder();
  await writeFile(join(folder, 'proxy.cfg'), config);
  const options = ['-f', join(folder, 'proxy.cfg'), '-l', `udp:127.0.0.1:${port}`, '-Y', folder];
  const defined = Object.entries(defines).flatMap(([name, value]) => ['-A', `${name}=${value}`]);
  const proxy = start('kamailio', [...options, ...defined, '-n', 1, '-T', '-DD', '-E'], folder);

  // It answers a request that may go no further as soon as it is up.
  const probe = createSocket('udp4').bind(0, '127.0.0.1');
  let isUp = false;
  await once(
    probe.on('message', () => (isUp = true)),
    'listening',
  );
  const ping = `OPTIONS sip:127.0.0.1 SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1:${probe.address().port};branch=z9hG4bKup\r\nFrom: <sip:a@127.0.0.1>;tag=a\r\nTo: <sip:a@127.0.0.1>\r\nCall-ID: up\r\nCSeq: 1 OPTIONS\r\nMax-Forwards: 0\r\nContent-Length: 0\r\n\r\n`;
  await eventually(() => {
    probe.send(ping, port, '127.0.0.1');
    if (!isUp) throw new Error(`Kamailio did not start:\n${proxy.output}`);
  }, 20_000).finally(() => probe.close());
  return proxy;
}

/** Places calls, and resolves to what SIPp itself says of them. */
async function place(
  kind: keyof typeof CALLS,
  proxy: number,
  calleePort: number,
  calls = CALLS[kind],
) {
  const folder = await scratchFolder();
  const sipp = async (side: 'caller' | 'callee', port: number, ...more: (string | number)[]) => {
    await writeFile(join(folder, `${side}.xml`), SCENARIOS[kind][side]);
    const loopback = [
      '-i',
      '127.0.0.1',
      '-mi',
      '127.0.0.1',
      '-ci',
      '127.0.0.1',
      '-bind_local',
      '-p',
      port,
    ];
    const limits = ['-m', calls, '-timeout', 40, '-timeout_error', '-nostdin'];
    const traces = [
      '-trace_msg',
      '-message_file',
      `${side}.log`,
      '-trace_stat',
      '-stf',
      `${side}.csv`,
    ];
    const run = start(
      'sipp',
      ['-sf', `${side}.xml`, ...loopback, ...limits, ...traces, ...more],
      folder,
    );
    if ((await run.exited) !== 0) throw new Error(`the ${side} failed:\n${run.output}`);
    return readFile(join(folder, `${side}.log`), 'utf8');
  };
  // If the callee is the slower to start, the proxy repeats the INVITE.
  const [callerPort] = await freePorts(1);
  const logs = await Promise.all([
    sipp('callee', calleePort),
    sipp(
      'caller',
      callerPort!,
      '-trace_shortmsg',
      '-shortmessage_file',
      'times.tsv',
      `127.0.0.1:${proxy}`,
    ),
  ]);

  const rows = async (file: string, separator: string) =>
    (await readFile(join(folder, file), 'utf8'))
      .trim()
      .split('\n')
      .map((row) => row.split(separator));
  const statistics = await rows('caller.csv', ';');
  const messages = await rows('times.tsv', '\t');
  const timeOf = (callId: string, start: string) =>
    1000 * Number(messages.find((row) => row[4] === callId && row[6]!.startsWith(start))![2]);
  return {
    successes: Number(statistics.at(-1)![statistics[0]!.indexOf('SuccessfulCall(C)')]),
    talkMsOf: (callId: string) => timeOf(callId, 'BYE') - timeOf(callId, 'SIP/2.0 200'),
    seenOutside: logs.join(''),
  };
}

describeWithKafka('calls from SIPp through two Kamailio proxies, the bridge and Kafka', () => {
  const placed = {} as Record<keyof typeof CALLS, Awaited<ReturnType<typeof place>>>;
  let sessions: any[];

  beforeAll(async () => {
    const service = await Service.start(kafkaEnvironment());
    const bridge = await startBridge({
      ...service.env,
      HOPLEDGER_BRIDGE_KEY: HEP_KEY,
      HOPLEDGER_BRIDGE_NODES: JSON.stringify([
        { captureId: 101, name: 'edge.home1.example' },
        { captureId: 102, name: 'edge.home2.example' },
      ]),
    });
    const [first, second, callee, unused] = (await freePorts(4)) as [
      number,
      number,
      number,
      number,
    ];
    const config = await example('kamailio-hep.cfg');
    const mirror = { BRIDGE: at(bridge.port), HEP_KEY: `"${HEP_KEY}"` };
    await startKamailio(config, first, { ...mirror, PEER: at(second), OUTSIDE: at(unused) });
    await startKamailio(config, second, {
      ...mirror,
      PEER: at(first),
      OUTSIDE: at(callee),
      NETWORK: '"home2.example"',
      CAPTURE_ID: 102,
    });

    for (const kind of ['answered', 'busy', 'cancelled'] as const)
      placed[kind] = await place(kind, first, callee);
    const total = Object.values(placed).reduce((sum, { successes }) => sum + successes, 0);
    sessions = await service.settledSessions(total);
    expect(await bridge.stop()).toMatchObject({ status: 0, wrongKey: 0, malformed: 0, dropped: 0 });
  });

  it.each([
    ['answered', 'completed', 200],
    ['busy', 'failed', 486],
    ['cancelled', 'cancelled', 487],
  ] as const)('are as many %s ones as SIPp counted', (kind, state, statusCode) => {
    expect(placed[kind].successes).toBe(CALLS[kind]);
    expect(
      sessions.filter((session) => session.state === state && session.statusCode === statusCode),
    ).toHaveLength(placed[kind].successes);
  });

  it('last as long as SIPp measured, within 100 ms', () => {
    const errors = sessions
      .filter(({ state }) => state === 'completed')
      .map(({ durationMs, callIds }) =>
        Math.abs(durationMs - placed.answered.talkMsOf(callIds[0])),
      );
    expect(errors).toHaveLength(CALLS.answered);
    expect(Math.max(...errors)).toBeLessThan(100);
  });

  it('each have both hops, an icid of their own, both IOIs and the charging addresses', () => {
    for (const session of sessions) {
      expect(session).toMatchObject({
        hops: [{ node: 'edge.home1.example' }, { node: 'edge.home2.example' }],
        icid: expect.stringMatching(/^[\da-f]{32}$/),
        origIoi: 'home1.example',
        termIoi: 'home2.example',
        ccf: { candidates: ['ccf1.home1.example', 'ccf2.home1.example'] },
      });
    }
    expect(new Set(sessions.map(({ icid }) => icid)).size).toBe(sessions.length);
  });

  it('show no charging header beyond the borders', () => {
    for (const { seenOutside } of Object.values(placed)) {
      expect(seenOutside).toMatch(/Call-ID/);
      expect(seenOutside).not.toMatch(/P-Charging/i);
    }
  });
});

it('reads the events that the example for the kafka module builds', async () => {
  const logging = (await example('kamailio-kafka.cfg'))
    .replace('loadmodule "kafka.so"', 'loadmodule "xlog.so"')
    .replace(/^modparam\("kafka".*/gm, '')
    .replace(/kafka_send_key\(.*/, () => 'xlog("L_ERR", "$var(event)\\n");');
  const config = (await example('kamailio-hep.cfg')).replace(
    /loadmodule "siptrace[^]*?#!endif/,
    '',
  );
  const [proxyPort, callee, unused] = (await freePorts(3)) as [number, number, number];
  const proxy = await startKamailio(
    config.replace('request_route', () => `${logging}\nrequest_route`),
    proxyPort,
    { PEER: at(callee), OUTSIDE: at(unused) },
  );
  await place('answered', proxyPort, callee, 2);

  await eventually(() => {
    const call = {
      state: 'completed',
      origIoi: 'home1.example',
      hops: [{ node: 'proxy1.home1.example' }],
    };
    expect(correlate(proxy.output.match(/\{"time".*\}/g) ?? [])).toMatchObject([call, call]);
  }, 10_000);
});
