import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

import { afterAll, expect } from '@jest/globals';

import { pushPackets, readRecord, type InputRecord } from '../../src/events/input-record.js';
import { eventually } from './eventually.js';
import { spawnHopledger, type Environment } from './hopledger.js';
import { kafkaOf } from './publish.js';

const started: ReturnType<typeof spawnHopledger>[] = [];

afterAll(() => started.forEach(({ child }) => child.kill('SIGKILL')));

/** A real `hopledger bridge` on a free port. Any that is left is killed when the test file ends. */
export async function startBridge(env: Environment) {
  const bridge = spawnHopledger(['bridge', '--port', '0'], env);
  started.push(bridge);
  const logged = (message: RegExp) =>
    bridge.output.stderr
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line))
      .filter(({ msg }) => message.test(msg));
  const { host, port, tlsPort, httpPort } = await eventually(() => {
    const [listening] = logged(/^listening/);
    if (!listening) throw new Error(`the bridge did not start:\n${bridge.output.stderr}`);
    return listening;
  });

  /** Resolves to the exit status and the closing counts. */
  async function stop(signal: NodeJS.Signals = 'SIGTERM') {
    bridge.child.kill(signal);
    return { status: await bridge.exited, ...logged(/^stopped/)[0] };
  }

  // These two need HOPLEDGER_BRIDGE_HTTP_PORT.
  const get = (path: string) => fetch(`http://127.0.0.1:${httpPort}${path}`);
  async function metrics() {
    const lines = (await (await get('/metrics')).text()).matchAll(/^hopledger_bridge_(\S+) (.+)/gm);
    return Object.fromEntries([...lines].map(([, name, value]) => [name, Number(value)]));
  }
  const reaches = (values: Record<string, number>) =>
    eventually(async () => expect(await metrics()).toMatchObject(values));

  const { pid } = bridge.child;
  return {
    host,
    port: port as number,
    tlsPort,
    httpPort,
    pid,
    logged,
    stop,
    get,
    metrics,
    reaches,
  };
}

export async function sendUdp(port: number, packets: Buffer[], from = '127.0.0.1') {
  const socket = createSocket('udp4').bind(0, from);
  for (const packet of packets)
    await new Promise((sent) => socket.send(packet, port, '127.0.0.1', sent));
  socket.close();
}

/** Resolves once the bridge has read it all and closed its side. */
export async function sendTcp(to: number | Socket, bytes: Buffer, writeSize = bytes.length) {
  const socket =
    typeof to === 'number' ? connect({ port: to, host: '127.0.0.1', noDelay: true }) : to;
  const closed = new Promise((resolve) => socket.on('error', () => undefined).on('close', resolve));
  socket.resume();
  for (let at = 0; at < bytes.length; at += writeSize)
    await new Promise((sent) => socket.write(bytes.subarray(at, at + writeSize), sent));
  socket.end();
  await closed;
}

/** A way to the Kafka of `env` that is shut until it is opened. */
export async function doorTo(env: Environment) {
  const [host, port] = env.KAFKA_BROKERS!.split(',')[0]!.split(':');
  let isOpen = false;
  const door = createServer((client) => {
    if (!isOpen) return void client.destroy();
    const broker = connect(Number(port), host!);
    for (const socket of [client, broker]) socket.on('error', () => undefined).unref();
    client
      .on('close', () => broker.destroy())
      .pipe(broker)
      .pipe(client);
  }).unref();
  await once(door.listen(0, '127.0.0.1'), 'listening');
  const KAFKA_BROKERS = `127.0.0.1:${(door.address() as AddressInfo).port}`;
  return { env: { ...env, KAFKA_BROKERS }, open: () => (isOpen = true) };
}

/** The events or rejects of the topic's packets, once there are that many different ones. */
export async function published(env: Environment, count: number) {
  const consumer = kafkaOf(env).consumer({
    groupId: env.HOPLEDGER_KAFKA_GROUP_ID!,
    maxWaitTimeInMs: 100,
    retry: { retries: 10 },
  });
  const events = new Map<string, any>();
  try {
    await consumer.connect();
    await consumer.subscribe({ topic: env.HOPLEDGER_KAFKA_TOPIC!, fromBeginning: true });
    await consumer.run({
      eachMessage: async ({ message, partition }) => {
        const records: InputRecord[] = [];
        pushPackets(records, { origin: '', bytes: message.value!, defaults: { time: null } });
        for (const record of records) {
          const { bytes } = record;
          events.set(bytes.toString('latin1'), { ...readRecord(record), bytes, partition });
        }
      },
    });
    await eventually(() => expect(events.size).toBe(count));
  } finally {
    await consumer.disconnect();
  }
  return [...events.values()];
}

export const callIdsOf = (events: any[]) => events.map(({ message }) => message.callId).sort();
