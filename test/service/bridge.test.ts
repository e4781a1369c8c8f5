import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo } from 'node:net';
import { gzipSync } from 'node:zlib';

import { expect, it } from '@jest/globals';

import { startBridge } from '../support/bridge.js';
import { eventually } from '../support/eventually.js';
import { hepChunk, hepPacket } from '../support/hep.js';
import type { Environment } from '../support/hopledger.js';
import { describeWithKafka } from '../support/kafka.js';
import { kafkaOf } from '../support/publish.js';
import { kafkaEnvironment } from '../support/service.js';
import { shortCall } from '../support/short-call.js';

const sipOf = (callId: string) => shortCall(callId)[0]!.sip;

async function sendUdp(port: number, packets: Buffer[]) {
  const socket = createSocket('udp4');
  for (const packet of packets)
    await new Promise((sent) => socket.send(packet, port, '127.0.0.1', sent));
  socket.close();
}

/** Resolves once the bridge has read it all and closed its side. */
async function sendTcp(port: number, bytes: Buffer, writeSize = bytes.length) {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true }).resume();
  const closed = new Promise((resolve) => socket.on('error', () => undefined).on('close', resolve));
  for (let at = 0; at < bytes.length; at += writeSize)
    await new Promise((sent) => socket.write(bytes.subarray(at, at + writeSize), sent));
  socket.end();
  await closed;
}

async function consume(env: Environment, count: number) {
  const consumer = kafkaOf(env).consumer({
    groupId: env.HOPLEDGER_KAFKA_GROUP_ID!,
    maxWaitTimeInMs: 100,
    retry: { retries: 10 },
  });
  const events: any[] = [];
  try {
    await consumer.connect();
    await consumer.subscribe({ topic: env.HOPLEDGER_KAFKA_TOPIC!, fromBeginning: true });
    await consumer.run({
      eachMessage: async ({ message }) => {
        events.push({ key: message.key?.toString() ?? null, ...JSON.parse(String(message.value)) });
      },
    });
    await eventually(() => expect(events).toHaveLength(count));
  } finally {
    await consumer.disconnect();
  }
  return Object.fromEntries(events.map(({ key, ...event }) => [key, event]));
}

describeWithKafka('hopledger bridge', () => {
  it('publishes SIP from UDP and TCP by Call-ID, and counts what it does not', async () => {
    const env = {
      ...kafkaEnvironment(),
      HOPLEDGER_BRIDGE_KEY: 'secret',
      HOPLEDGER_BRIDGE_NODES: JSON.stringify([
        { captureId: 1, address: '192.0.2.9', name: 'elsewhere' },
        { captureId: 1, name: 'pcscf1', role: 'P-CSCF' },
        { captureId: 2, address: '127.0.0.1', name: 'sbc1' },
      ]),
    };
    const bridge = await startBridge(env);
    expect(bridge.host).toBe('127.0.0.1');
    const keyed = (payload: Buffer | string | null, { chunks = [], ...options }: any = {}) =>
      hepPacket(payload, { ...options, chunks: [hepChunk(14, 'secret'), ...chunks] });
    const binary = Buffer.concat([Buffer.from(sipOf('binary')), Buffer.from([0, 0xff])]);

    await sendUdp(bridge.port, [
      keyed(sipOf('udp'), { captureId: 1 }),
      keyed(null, { chunks: [hepChunk(16, gzipSync(sipOf('zipped')))] }),
      keyed(sipOf('x').replace('Call-ID', 'X')),
      keyed('\r\n\r\n'),
      keyed('{"rtcp":1}', { payloadType: 5 }),
      hepPacket(sipOf('no key')),
      hepPacket(sipOf('wrong key'), { chunks: [hepChunk(14, 'secreT')] }),
      Buffer.from([1, 16, 2, 17]),
    ]);
    await sendTcp(bridge.port, Buffer.from('GET / HTTP/1.1\r\n\r\n'));
    const fromItself = [hepChunk(3, Buffer.from([127, 0, 0, 1]))];
    const stream = [keyed(sipOf('tcp'), { captureId: 2, chunks: fromItself }), keyed(binary)];
    await sendTcp(bridge.port, Buffer.concat(stream), 5);

    expect(await bridge.stop()).toMatchObject({
      ...{ status: 0, received: 11, published: 5, unsent: 0 },
      ...{ notSip: 2, wrongKey: 2, malformed: 2, dropped: 0 },
    });
    const events = await consume(env, 5);
    expect(events.udp).toEqual({
      ...{ time: '2026-03-02T10:00:00.000Z', node: 'pcscf1', role: 'P-CSCF' },
      ...{ source: '192.0.2.1:5060', destination: '192.0.2.2:5080', sip: sipOf('udp') },
    });
    expect(events).toMatchObject({
      zipped: { node: 'hep-101@127.0.0.1', sip: sipOf('zipped') },
      tcp: { node: 'sbc1', direction: 'out' },
      binary: { sipBase64: binary.toString('base64') },
      null: { sip: expect.stringContaining('INVITE') },
    });
  });

  it('buffers up to its limit while Kafka is away, counts the drops, and then catches up', async () => {
    const env = kafkaEnvironment();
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
    const bridge = await startBridge({
      ...env,
      KAFKA_BROKERS: `127.0.0.1:${(door.address() as AddressInfo).port}`,
      HOPLEDGER_BRIDGE_BUFFER_MIB: '1',
    });

    const packets = Array.from({ length: 30 }, (_, at) =>
      hepPacket(sipOf(`c${at}`).padEnd(50_000)),
    );
    await sendTcp(bridge.port, Buffer.concat(packets));
    await eventually(() => expect(bridge.logged(/Kafka takes no events/)).toHaveLength(1));
    isOpen = true;
    await eventually(() => expect(bridge.logged(/Kafka takes events again/)).toHaveLength(1));

    expect(await bridge.stop()).toMatchObject({ status: 0, published: 20, dropped: 10 });
    expect(bridge.logged(/buffer is full/).at(-1)).toMatchObject({ level: 'warn', total: 10 });
    expect(new Set(Object.keys(await consume(env, 20)))).toEqual(
      new Set(Array.from({ length: 20 }, (_, at) => `c${at}`)),
    );
    door.close();
  });
});
