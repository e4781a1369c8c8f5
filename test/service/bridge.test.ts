import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { connect as connectTls } from 'node:tls';
import { gzipSync } from 'node:zlib';

import { expect, it } from '@jest/globals';

import { setTopic } from '../faults/support/probes.js';
import { callIdsOf, doorTo, published, sendTcp, sendUdp, startBridge } from '../support/bridge.js';
import { eventually } from '../support/eventually.js';
import { hepChunk, hepPacket } from '../support/hep.js';
import { runHopledger } from '../support/hopledger.js';
import { describeWithKafka } from '../support/kafka.js';
import { scratchFolder } from '../support/scratch-folder.js';
import { kafkaEnvironment, Service } from '../support/service.js';
import { CALL_START, shortCall, shortCallSession } from '../support/short-call.js';

const sipOf = (callId: string) => shortCall(callId)[0]!.sip;
const named = (count: number) => Array.from({ length: count }, (_, at) => `c${at}`).sort();
const MONITORED = { HOPLEDGER_BRIDGE_HTTP_PORT: '0' };

describeWithKafka('hopledger bridge', () => {
  it('publishes SIP from UDP and TCP without its key, and counts what it does not', async () => {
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
    expect([bridge.host, bridge.tlsPort, bridge.httpPort]).toEqual([
      '127.0.0.1',
      undefined,
      undefined,
    ]);
    const keyed = (payload: Buffer | string | null, { chunks = [], ...options }: any = {}) =>
      hepPacket(payload, { ...options, chunks: [hepChunk(14, 'secret'), ...chunks] });
    const binary = Buffer.concat([Buffer.from(sipOf('binary')), Buffer.from([0, 0xff])]);
    const before = Date.now();

    await sendUdp(bridge.port, [
      keyed(sipOf('udp'), { captureId: 1, chunks: [hepChunk(17, 'other leg')] }),
      keyed(null, { chunks: [hepChunk(16, gzipSync(sipOf('zipped')))] }),
      gzipSync(keyed(sipOf('heplify'), { chunks: [hepChunk(19, 'probe')] })),
      keyed(sipOf('untimed'), { time: 0 }),
      keyed(sipOf('x').replace('Call-ID', 'X')),
      keyed('\r\n\r\n'),
      keyed('{"rtcp":1}', { payloadType: 5 }),
      hepPacket(sipOf('no key')),
      hepPacket(sipOf('wrong key'), { chunks: [hepChunk(14, 'secreT')] }),
      Buffer.from([1, 16, 2, 17]),
    ]);
    await sendTcp(bridge.port, Buffer.from('GET / HTTP/1.1\r\n\r\n'));
    const fromItself = [hepChunk(3, Buffer.from([127, 0, 0, 1]))];
    const stream = [
      keyed(sipOf('tcp'), { captureId: 2, chunks: fromItself }),
      gzipSync(keyed(sipOf('heplify over tcp'))),
      keyed(binary),
    ];
    await sendTcp(bridge.port, Buffer.concat(stream), 5);

    expect(await bridge.stop()).toMatchObject({
      ...{ status: 0, received: 14, published: 8, unsent: 0 },
      ...{ notSip: 2, wrongKey: 2, malformed: 2, dropped: 0 },
    });
    const all = await published(env, 8);
    expect(all.filter(({ bytes }) => bytes.includes('secret'))).toEqual([]);
    const events = Object.fromEntries(all.map((one) => [one.code ?? one.message.callId, one]));
    expect(events).toMatchObject({
      udp: {
        ...{ time: CALL_START, node: 'pcscf1', role: 'P-CSCF', direction: null },
        ...{ source: '192.0.2.1:5060', destination: '192.0.2.2:5080', correlationId: 'other leg' },
      },
      zipped: { node: 'hep-101@127.0.0.1', role: null },
      heplify: { node: 'probe' },
      'heplify over tcp': { node: 'hep-101@127.0.0.1' },
      tcp: { node: 'sbc1', direction: 'out' },
      'missing-call-id': {},
    });
    expect(events.binary.bytes.includes(binary)).toBe(true);
    expect(events.untimed.time).toBeGreaterThanOrEqual(before);
    expect(events.untimed.time).toBeLessThanOrEqual(Date.now());
  });

  it('brings calls to the ledger, and a reject for each packet that is broken', async () => {
    const service = await Service.start(kafkaEnvironment());
    const bridge = await startBridge(service.env);
    const packets = named(20).flatMap((name) =>
      shortCall(name).map(({ sip, time }) => hepPacket(sip, { time })),
    );
    const broken = hepPacket(sipOf('c0').replace('CSeq', 'X'));
    await sendTcp(bridge.port, Buffer.concat([broken, ...packets]));

    const sessions = await service.settledSessions(20);
    sessions.sort((a, b) => (a.icid < b.icid ? -1 : 1));
    expect(sessions).toMatchObject(named(20).map(shortCallSession));
    expect((await service.get('/v1/rejects')).items).toMatchObject([
      { code: 'missing-cseq', origin: expect.stringMatching(/@0#0$/) },
    ]);
    await Promise.all([bridge.stop(), service.stop()]);
  });

  it('puts the pieces of TCP together wherever they are cut, and counts what stays cut', async () => {
    const service = await Service.start(kafkaEnvironment());
    const bridge = await startBridge({ ...service.env, ...MONITORED });
    const piece = (text: string, time: number, port: number) =>
      hepPacket(text, { time, protocol: 6, chunks: [hepChunk(7, Buffer.of(port >> 8, port))] });
    // Each call has a connection of its own, and each of its messages is cut at one byte.
    const names = named(sipOf('c100').length);
    const packets = names.flatMap((name, at) =>
      shortCall(name).flatMap(({ sip, time }) =>
        [sip.slice(0, at), sip.slice(at)].map((text) => piece(text, time, at)),
      ),
    );
    const half = sipOf('lost').replace(/(icid-value=lo)[^]*/, '$1');
    await sendTcp(bridge.port, Buffer.concat([piece(half, CALL_START, 9999), ...packets]));

    const sessions = await service.settledSessions(names.length);
    sessions.sort((a, b) => (a.icid < b.icid ? -1 : 1));
    expect(sessions).toMatchObject(names.map(shortCallSession));
    await bridge.reaches({ 'lost_total{reason="cut"}': 1 });
    await eventually(async () =>
      expect((await service.get('/v1/rejects')).items).toMatchObject([
        { reason: 'the message is cut off within its headers' },
      ]),
    );
    await Promise.all([bridge.stop(), service.stop()]);
  });

  it("splits what is over the topic's max.message.bytes, and drops only a packet that is", async () => {
    const env = { ...kafkaEnvironment(), HOPLEDGER_KAFKA_PARTITIONS: '1' };
    const bridge = await startBridge({ ...env, ...MONITORED });
    await bridge.reaches({ kafka_up: 1 });
    const sized = (bytes: number) => (name: string) => hepPacket(sipOf(name).padEnd(bytes));

    await setTopic(env, { 'max.message.bytes': '256000' });
    await sendTcp(bridge.port, Buffer.concat(named(1000).map(sized(2000))));
    await bridge.reaches({ published_total: 1000 });

    await setTopic(env, { 'max.message.bytes': '10000' });
    await sendTcp(bridge.port, Buffer.concat([sized(20_000)('large'), sized(0)('small')]));
    expect(await bridge.stop()).toMatchObject({ status: 0, published: 1001, tooLarge: 1 });
    expect(callIdsOf(await published(env, 1001))).toEqual([...named(1000), 'small']);
  });

  it('takes from the listed senders, each with its own key or none', async () => {
    const env = {
      ...kafkaEnvironment(),
      HOPLEDGER_BRIDGE_SENDERS: '[{ address: 127.0.0.2, key: two }, 127.0.0.2/31]',
    };
    const bridge = await startBridge(env);
    const withKey = (name: string) => hepPacket(sipOf(name), { chunks: [hepChunk(14, 'two')] });
    await sendUdp(bridge.port, [withKey('keyed'), hepPacket(sipOf('no key'))], '127.0.0.2');
    await sendUdp(bridge.port, [hepPacket(sipOf('in range'))], '127.0.0.3');
    await sendUdp(bridge.port, [withKey('unlisted')]);
    await sendTcp(bridge.port, withKey('unlisted'));
    const listed = connect({ port: bridge.port, host: '127.0.0.1', localAddress: '127.0.0.3' });
    await sendTcp(listed, hepPacket(sipOf('tcp')));

    expect(await bridge.stop()).toMatchObject({ published: 3, wrongKey: 1, notAllowed: 2 });
    expect(callIdsOf(await published(env, 3))).toEqual(['in range', 'keyed', 'tcp']);
  });

  it('takes HEP over TLS, from senders with a certificate if it has a CA', async () => {
    const folder = await scratchFolder();
    const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
    const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=bridge';
    execFileSync('openssl', [...request.split(' '), '-out', cert, '-keyout', key], {
      stdio: 'pipe',
    });
    const env = {
      ...kafkaEnvironment(),
      HOPLEDGER_BRIDGE_TLS_PORT: '0',
      HOPLEDGER_BRIDGE_TLS_CERT_FILE: cert,
      HOPLEDGER_BRIDGE_TLS_KEY_FILE: key,
    };
    const own = { cert: readFileSync(cert), key: readFileSync(key) };
    const send = (port: number, name: string, identity = {}) =>
      sendTcp(
        connectTls({ host: '127.0.0.1', port, servername: 'bridge', ca: own.cert, ...identity }),
        hepPacket(sipOf(name)),
      );

    const open = await startBridge(env);
    await send(open.tlsPort, 'anonymous');
    await sendTcp(open.tlsPort, hepPacket(sipOf('in the clear')));
    expect(await open.stop()).toMatchObject({ status: 0, published: 1, tlsFailed: 1 });

    const strict = await startBridge({ ...env, HOPLEDGER_BRIDGE_TLS_CA_FILE: cert });
    await send(strict.tlsPort, 'refused');
    await send(strict.tlsPort, 'certified', own);
    expect(await strict.stop()).toMatchObject({ status: 0, published: 1, tlsFailed: 1 });
    expect(callIdsOf(await published(env, 2))).toEqual(['anonymous', 'certified']);
  });

  it('pauses TCP and drops UDP when its buffer is full, shows it, and then catches up', async () => {
    const env = kafkaEnvironment();
    const door = await doorTo(env);
    const bridge = await startBridge({
      ...door.env,
      ...MONITORED,
      HOPLEDGER_BRIDGE_BUFFER_MIB: '1',
    });
    const large = (name: string) => hepPacket(sipOf(name).padEnd(50_000));

    const sending = sendTcp(bridge.port, Buffer.concat(named(100).map(large)));
    await bridge.reaches({ paused: 1, kafka_up: 0 });
    const { waiting } = await bridge.metrics();
    const datagrams = Array.from({ length: 10 }, (_, at) => large(`udp${at}`));
    for (const [at, datagram] of datagrams.entries()) {
      await sendUdp(bridge.port, [datagram]);
      await bridge.reaches({ received_total: waiting + at + 1 });
    }
    const dropped = waiting + 10 - 20;
    await bridge.reaches({ waiting: 20, 'lost_total{reason="dropped"}': dropped });
    expect((await bridge.get('/healthz')).status).toBe(200);
    expect((await bridge.get('/readyz')).status).toBe(503);
    await eventually(() => expect(bridge.logged(/Kafka takes no events/)).toHaveLength(1));

    door.open();
    await sending;
    await bridge.reaches({ paused: 0, kafka_up: 1, waiting: 0 });
    expect((await bridge.get('/readyz')).status).toBe(200);
    expect(await bridge.stop()).toMatchObject({ status: 0, published: 110 - dropped, dropped });
    expect(bridge.logged(/Kafka takes events again/)).toHaveLength(1);
    expect(bridge.logged(/buffer is full/).at(-1)).toMatchObject({ level: 'warn', total: dropped });
    expect(callIdsOf(await published(env, 110 - dropped)).slice(0, 100)).toEqual(named(100));
  });

  it.each([
    [{ HOPLEDGER_BRIDGE_SENDERS: '127.0.0.1,192.0.2.0/33' }, /senders\[1\].*a range such as/],
    [{ HOPLEDGER_BRIDGE_TLS_CERT_FILE: 'cert.pem' }, /both tlsCertFile and tlsKeyFile/],
    [
      { HOPLEDGER_BRIDGE_TLS_CERT_FILE: 'none', HOPLEDGER_BRIDGE_TLS_KEY_FILE: 'none' },
      /TLS files/,
    ],
    [{ HOPLEDGER_BRIDGE_SPOOL: 'package.json' }, /cannot use package.json as the spool/],
  ])('does not start with %j', async (env, cause) => {
    const result = await runHopledger(['bridge', '--port', '0'], { ...kafkaEnvironment(), ...env });
    expect(result).toMatchObject({ status: 1, stderr: expect.stringMatching(cause) });
  });
});
