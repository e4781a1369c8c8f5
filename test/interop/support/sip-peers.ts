// Real SIP programs on loopback. All are stopped when the test file ends.
import { spawn, type ChildProcess } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

import { afterAll } from '@jest/globals';

import { eventually } from '../../support/eventually.js';
import { scratchFolder } from '../../support/scratch-folder.js';
import { SCENARIOS } from './sipp.js';

const children: { child: ChildProcess; exited: Promise<unknown> }[] = [];

afterAll(async () => {
  for (const { child } of children) child.kill();
  await Promise.all(children.map(({ exited }) => exited));
});

export function start(command: string, args: (string | number)[], cwd: string) {
  const child = spawn(command, args.map(String), { cwd, stdio: ['ignore', 'pipe', 'pipe'] });
  const started = { child, output: '', exited: once(child, 'close').then(([status]) => status) };
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (text) => (started.output += text));
  children.push(started);
  return started;
}

export async function freePorts(count: number) {
  const sockets = Array.from({ length: count }, () => createSocket('udp4').bind(0, '127.0.0.1'));
  await Promise.all(sockets.map((socket) => once(socket, 'listening')));
  const ports = sockets.map((socket) => socket.address().port);
  await Promise.all(sockets.map((socket) => once(socket.close(), 'close')));
  return ports;
}

export async function startKamailio(
  config: string,
  port: number,
  defines: Record<string, string | number>,
) {
  const folder = await scratchFolder();
  await writeFile(join(folder, 'proxy.cfg'), config);
  const options = ['-f', join(folder, 'proxy.cfg'), '-l', `udp:127.0.0.1:${port}`, '-Y', folder];
  const defined = Object.entries(defines).flatMap(([name, value]) => ['-A', `${name}=${value}`]);
  const proxy = start('kamailio', [...options, ...defined, '-n', 1, '-T', '-DD', '-E'], folder);

  await untilUp(proxy, port);
  return proxy;
}

/** A SIP program answers a request that may go no further as soon as it is up. */
export async function untilUp(program: { output: string }, port: number) {
  const probe = createSocket('udp4').bind(0, '127.0.0.1');
  let isUp = false;
  await once(
    probe.on('message', () => (isUp = true)),
    'listening',
  );
  const ping = `OPTIONS sip:127.0.0.1 SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1:${probe.address().port};branch=z9hG4bKup\r\nFrom: <sip:a@127.0.0.1>;tag=a\r\nTo: <sip:a@127.0.0.1>\r\nCall-ID: up\r\nCSeq: 1 OPTIONS\r\nMax-Forwards: 0\r\nContent-Length: 0\r\n\r\n`;
  await eventually(() => {
    probe.send(ping, port, '127.0.0.1');
    if (!isUp) throw new Error(`it did not start:\n${program.output}`);
  }, 20_000).finally(() => probe.close());
}

/** Places calls, and resolves to what SIPp itself says of them. */
export async function place(
  kind: keyof typeof SCENARIOS,
  proxy: number,
  calleePort: number,
  calls: number,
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
