// Hopledger → a tap → freeDiameter, as a relay → the test CCF. tshark reads what passed the tap.
import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo, type Server } from 'node:net';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';

import { connectionsOf } from '../../src/charging-functions/peers/connections.js';
import { chargingFunctionSettings } from '../../src/charging-functions/settings.js';
import { freePort } from '../../src/local/ports.js';
import { Call } from '../support/call.js';
import { eventually } from '../support/eventually.js';
import {
  callTo,
  deliveryOf,
  naming,
  peerEnvironment,
  RecordingPeer,
  started,
} from '../support/peers.js';
import { scratchFolder } from '../support/scratch-folder.js';
import { Service } from '../support/service.js';

const RELAY = 'relay.agent.example';
const ACCESS = '3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=001011A2B00C3D4E';
const PORTED =
  'sip:+12025550123;npdi;rn=+12025440000;tgrp=out-2;trunk-context=home1.example@gw.example;user=phone';
const named = ['ccf', 'ecf'].map((kind) => ({ kind, address: `${kind}1.home1.example` }));
const server = new RecordingPeer('server');
const pool = ['a', 'b'].map((name) => new RecordingPeer(name, { name: `${name}.pool.example` }));
const written: Buffer[] = [];
let folder: string;
let relay: ChildProcess;
let relayLog = '';
let relayPort: number;
let securePort: number;
let tap: Server;

const run = (file: string, ...args: string[]) =>
  execFileSync(file, args, { cwd: folder, encoding: 'utf8', stdio: 'pipe' });

/** Gives the INVITE and its answer an SDP body. */
function withVideo(event: { sip: string }) {
  const sdp = 'v=0\r\nm=audio 4000 RTP/AVP 0\r\nm=video 4002 RTP/AVP 96\r\n';
  const body = `Content-Type: application/sdp\r\n\r\n${sdp}`;
  return event.sip.includes('1 INVITE') ? { ...event, sip: event.sip.slice(0, -2) + body } : event;
}

async function startRelay(port: number) {
  for (const name of [RELAY, 'secure.client.example']) {
    const names = ['-subj', `/CN=${name}`, '-addext', `subjectAltName=DNS:${name}`];
    run(
      'openssl',
      'req',
      '-x509',
      '-newkey',
      'rsa:2048',
      '-nodes',
      ...names,
      '-keyout',
      `${name}.key`,
      '-out',
      `${name}.pem`,
    );
  }
  writeFileSync(
    join(folder, 'acl.conf'),
    'ALLOW_IPSEC hopledger.client.example\nALLOW_IPSEC balanced.client.example\nsecure.client.example\n',
  );
  writeFileSync(
    join(folder, 'relay.conf'),
    `Identity = "${RELAY}"; Realm = "agent.example";
     # Only advertised: the preloaded library binds to loopback.
     ListenOn = "192.0.2.1"; No_IPv6; Port = ${port}; SecPort = ${securePort}; No_SCTP;
     TLS_Cred = "${RELAY}.pem", "${RELAY}.key"; TLS_CA = "${RELAY}.pem"; TLS_CA = "secure.client.example.pem";
     LoadExtension = "dict_nasreq.fdx"; LoadExtension = "dict_dcca.fdx"; LoadExtension = "dict_dcca_3gpp.fdx";
     LoadExtension = "acl_wl.fdx" : "acl.conf"; LoadExtension = "dbg_msg_dumps.fdx" : "0x0080";
     LoadExtension = "rt_randomize.fdx";
     ConnectPeer = "${server.address}" { ConnectTo = "127.0.0.1"; Port = ${server.port}; No_TLS; };
     ConnectPeer = "a.pool.example" { ConnectTo = "127.0.0.1"; Port = ${pool[0].port}; No_TLS; };
     ConnectPeer = "b.pool.example" { ConnectTo = "127.0.0.1"; Port = ${pool[1].port}; No_TLS; };`,
  );
  const LD_PRELOAD = join(folder, 'bind-loopback.so');
  run(
    'cc',
    '-shared',
    '-fPIC',
    '-o',
    LD_PRELOAD,
    fileURLToPath(new URL('bind-loopback.c', import.meta.url)),
  );
  relay = spawn('freeDiameterd', ['-c', 'relay.conf'], {
    cwd: folder,
    env: { ...process.env, LD_PRELOAD },
  });
  for (const stream of [relay.stdout!, relay.stderr!])
    stream.on('data', (text) => (relayLog += text));
  await eventually(() => expect(relayLog.match(/-> 'STATE_OPEN'/g)).toHaveLength(3), 20_000);
}

beforeAll(async () => {
  folder = await scratchFolder();
  await Promise.all([server, ...pool].map((peer) => peer.start()));
  relayPort = await freePort();
  securePort = await freePort();
  await startRelay(relayPort);
  tap = createServer((near) => {
    const far = connect(relayPort, '127.0.0.1').on('error', () => near.destroy());
    near.on('data', (chunk: Buffer) => written.push(chunk)).on('error', () => far.destroy());
    near.pipe(far).pipe(near);
  });
  await once(tap.listen(0, '127.0.0.1'), 'listening');

  const way = { host: '127.0.0.1', port: (tap.address() as AddressInfo).port };
  const destination = { destinationRealm: 'home1.example', destinationHost: server.address };
  const service = await Service.start({
    ...peerEnvironment(named.map((peer) => ({ ...peer, ...way, ...destination }))),
    HOPLEDGER_DIAMETER_ORIGIN_HOST: 'hopledger.client.example',
    HOPLEDGER_DIAMETER_ORIGIN_REALM: 'client.example',
    HOPLEDGER_DIAMETER_WATCHDOG_INTERVAL: '6s',
    HOPLEDGER_DIAMETER_RATING_GROUP: '100',
  });
  const call = new Call({ icid: 'call', callId: 'call@ue.example' })
    .start(0.12, {
      vector:
        'orig-ioi=home1.example;transit-ioi="alpha.1,void";related-icid=earlier;related-icid-generated-at=192.0.2.7;pdngw=192.0.2.9;eps-info="eps-item=1;eps-sig=no;ecid=0A1B;flow-id=({1,1},{1,2})"',
      headers: [
        naming(named),
        `P-Access-Network-Info: ${ACCESS}`,
        'P-Visited-Network-ID: visited.example',
      ],
    })
    .respond(5.25, 200, {
      vector: 'orig-ioi=home1.example;term-ioi=home2.example;transit-ioi="beta.1"',
    })
    .bye(65.5);
  const ported = new Call({ icid: 'ported', callId: 'ported', to: PORTED })
    .start(0, {
      vector: 'ggsn=192.0.2.8;pdp-info="pdp-item=1;pdp-sig=no;gcid=39B26CDE;flow-id=({2,1})"',
      headers: [
        naming(named),
        'P-Asserted-Identity: <sip:alice@home1.example>, <tel:+12025550111>',
        'Contact: <sip:+12025550111;tgrp=in-1;trunk-context=home1.example@gw.example>',
      ],
    })
    .respond(5, 200)
    .bye(65, { headers: ['Reason: Q.850;cause=16'] });
  const register = started('register', named, { method: 'REGISTER' }).respond(1, 200, {
    headers: ['Contact: <sip:alice@ue.example>;expires=600'],
  });
  await service.post([
    ...call.events,
    ...ported.events.map(withVideo),
    ...register.events,
    ...started('text', named, { method: 'MESSAGE' }).respond(1, 202).events,
  ]);
  await deliveryOf(service, 'register');
  for (const icid of ['call', 'ported', 'text'])
    for (const { kind } of named) await deliveryOf(service, icid, { state: 'delivered' }, kind);
  await eventually(() =>
    expect(relayLog).toMatch(/SND to 'hopledger.*\n.*'Device-Watchdog-Answer'/),
  );
  await service.stop();
});

afterAll(() => {
  relay?.kill('SIGKILL');
  tap?.close();
});

describe('freeDiameter', () => {
  /** Its dumps of the messages that Hopledger sent. */
  const received = () =>
    relayLog.split(/(?=RCV from|SND to)/).filter((dump) => dump.startsWith("RCV from 'hopledger"));

  it('takes Rf and Ro on one connection, from the handshake to the goodbye', () => {
    expect(relayLog.match(/-> 'STATE_OPEN'\s+'hopledger/g)).toHaveLength(1);
    expect(received().at(-1)).toContain("'Disconnect-Peer-Request'");
    expect(server.received.map(({ icid, type }) => `${icid} ${type}`).sort()).toEqual([
      'call debit',
      'call start',
      'call stop',
      'ported debit',
      'ported start',
      'ported stop',
      'register event',
      'text debit',
      'text event',
    ]);
  });

  it.each(['Accounting-Request', 'Credit-Control-Request'])(
    'parses each %s with its 3GPP dictionary',
    (name) => {
      const dumps = received()
        .filter((dump) => dump.includes(`'${name}'`))
        .join('');
      expect(dumps).toMatch(/'IMS-Charging-Identifier'\(841\).* f=VM val="call"/);
      expect(dumps).toMatch(/'Transit-IOI-List'\(2701\).* val="alpha.1,void"\n.*val="beta.1"/);
      expect(dumps).toMatch(/'Cause-Code'\(861\).* val=.*-202/);
      // Its dictionary is older than the related icid, the visited network and Reason-Header.
      const unknown = [...dumps.matchAll(/AVP: (\d+)\(/g)].map(([, code]) => code);
      expect(unknown.filter((code) => !['2711', '2712', '2713', '3401'].includes(code))).toEqual(
        [],
      );
    },
  );

  it.each([
    [RELAY, { state: 'up' }],
    ['other.agent.example', { state: 'down', reason: expect.stringMatching(/does not match/) }],
  ])('over TLS, when it must be %s, is %j', async (tlsServerName, status) => {
    const originHost = 'secure.client.example';
    const [tlsCaFile, tlsCertFile, tlsKeyFile] = [
      `${RELAY}.pem`,
      `${originHost}.pem`,
      `${originHost}.key`,
    ].map((file) => join(folder, file));
    const { chargingFunctions, diameter } = chargingFunctionSettings.parse({
      diameter: { originHost, originRealm: 'client.example' },
      chargingFunctions: [
        {
          ...named[0],
          host: '127.0.0.1',
          port: securePort,
          tls: true,
          tlsCaFile,
          tlsCertFile,
          tlsKeyFile,
          tlsServerName,
        },
      ],
    });
    const [[, peer]] = connectionsOf(chargingFunctions, diameter);
    peer.start();
    await eventually(() => expect(peer.status).toMatchObject(status), 20_000).finally(() =>
      peer.stop(),
    );
  });
});

describe('behind freeDiameter, which balances two servers,', () => {
  const agent = { kind: 'ccf', address: 'pool.example' };
  let service: Service;

  beforeAll(async () => {
    const way = { host: '127.0.0.1', port: relayPort, destinationRealm: 'pool.example' };
    service = await Service.start({
      ...peerEnvironment([{ ...agent, ...way }]),
      HOPLEDGER_DIAMETER_ORIGIN_HOST: 'balanced.client.example',
      HOPLEDGER_DIAMETER_ORIGIN_REALM: 'client.example',
    });
    // RFC 6733 §6.1: a server turns down a request for another host.
    for (const [at, peer] of pool.entries()) {
      const hosts = [undefined, `${'ab'[at]}.pool.example`];
      peer.respond = ({ message }: any) =>
        hosts.includes(message.avps['Destination-Host']) ? 2001 : 3002;
    }
  });

  it('each call has its Start and its Stop at one server', async () => {
    const icids = Array.from({ length: 100 }, (_, at) => `balanced-${at}`);
    await service.post(icids.flatMap((icid) => callTo(icid, [agent])));
    await eventually(() => expect(pool.flatMap(({ received }) => received)).toHaveLength(200));
    expect(icids.map((icid) => pool.map((peer) => peer.got(icid).join()).sort())).toEqual(
      icids.map(() => ['', 'start,stop']),
    );
    expect(pool.map(({ received }) => received.length > 0)).toEqual([true, true]);
  });

  it('the other server gets the Start again when the first dies', async () => {
    let dead: RecordingPeer | undefined;
    for (const peer of pool) {
      const { respond } = peer;
      peer.respond = (record, connection) => {
        if (record.type !== 'stop' || dead) return respond(record, connection);
        dead = peer;
        return (void peer.stop(), null);
      };
    }
    await service.post(callTo('orphan', [agent]));
    await deliveryOf(service, 'orphan');
    const survivor = pool.find((peer) => peer !== dead)!;
    expect(survivor.got('orphan').slice(-2)).toEqual(['start T', expect.stringMatching(/^stop/)]);
  });
});

describe('tshark', () => {
  let packets: any[];

  beforeAll(() => {
    const lines = [];
    for (
      let rest = Buffer.concat(written);
      rest.length > 0;
      rest = rest.subarray(rest.readUIntBE(1, 3))
    )
      lines.push(`0000 ${rest.toString('hex', 0, rest.readUIntBE(1, 3)).replace(/../g, '$& ')}\n`);
    writeFileSync(join(folder, 'sent.txt'), lines.join(''));
    run('text2pcap', '-T', '40000,3868', 'sent.txt', 'sent.pcap');
    packets = run('tshark', '-n', '-r', 'sent.pcap', '-T', 'ek')
      .trim()
      .split('\n')
      .flatMap((line) => JSON.parse(line).layers?.diameter ?? [])
      .map((fields) =>
        Object.fromEntries(
          Object.entries(fields).map(([name, value]) => [
            name.replace('diameter_diameter_', ''),
            value,
          ]),
        ),
      );
    expect(packets).toHaveLength(lines.length);
  });

  const find = (icid: string, field: string, value: string) =>
    packets.find((packet) => packet['IMS-Charging-Identifier'] === icid && packet[field] === value);
  const time = (clock: string) => expect.stringMatching(new RegExp(`^2026-03-02T${clock}`));

  it('finds nothing malformed', () => {
    expect(run('tshark', '-n', '-r', 'sent.pcap', '-Y', '_ws.malformed')).toBe('');
    // Its dictionary lacks Transit-IOI-List, which freeDiameter's has.
    const remarks = run(
      'tshark',
      '-n',
      '-r',
      'sent.pcap',
      '-Tfields',
      '-Eaggregator=|',
      '-e_ws.expert.message',
    );
    expect(
      remarks.split(/[|\n]/).filter((remark) => remark && !remark.startsWith('Unknown AVP 2701 ')),
    ).toEqual([]);
  });

  it('reads the Start', () => {
    expect(find('call', 'Accounting-Record-Type', '2')).toMatchObject({
      cmd_code: '271',
      applicationId: '3',
      flags: '0xc0',
      'Accounting-Record-Number': '0',
      'Service-Context-Id': '16.32260@3gpp.org',
      'Event-Timestamp': time('10:00:05'),
      '3GPP-SIP-Method': 'INVITE',
      'User-Session-ID': 'call@ue.example',
      'Calling-Party-Address': 'sip:alice@home1.example',
      'Called-Party-Address': 'sip:bob@home2.example',
      'SIP-Request-Timestamp': time('10:00:00'),
      'SIP-Request-Timestamp-Fraction': '120',
      'SIP-Response-Timestamp': time('10:00:05'),
      'SIP-Response-Timestamp-Fraction': '250',
      'Originating-IOI': 'home1.example',
      'Terminating-IOI': 'home2.example',
      'Related-IMS-Charging-Identifier': 'earlier',
      'IMS-Visited-Network-Identifier': 'visited.example',
      'Access-Network-Information': ACCESS,
    });
  });

  it('reads the Stop and the Event', () => {
    expect(find('call', 'Accounting-Record-Type', '4')).toMatchObject({
      'Session-Id': find('call', 'Accounting-Record-Type', '2')['Session-Id'],
      'Accounting-Record-Number': '1',
      '3GPP-SIP-Method': 'BYE',
      'SIP-Request-Timestamp': time('10:01:05'),
      'SIP-Request-Timestamp-Fraction': '500',
      'Cause-Code': '0',
    });
    expect(find('text', 'Accounting-Record-Type', '1')).toMatchObject({
      '3GPP-SIP-Method': 'MESSAGE',
      'Cause-Code': '-202',
    });
  });

  it('reads the details for rating', () => {
    expect(find('ported', 'Accounting-Record-Type', '4')).toMatchObject({
      'Destination-Host': server.address,
      'Acct-Session-Time': '60',
      'Subscription-Id-Type': ['2', '0'],
      'Subscription-Id-Data': ['sip:alice@home1.example', '12025550111'],
      'SDP-Media-Name': ['m=audio', 'm=video'],
      'Reason-Header': 'Q.850;cause=16',
      'Number-Portability-Routing-Information': '+12025440000',
      'Incoming-Trunk-Group-ID': 'in-1',
      'Outgoing-Trunk-Group-ID': 'out-2',
    });
    expect(find('register', 'Accounting-Record-Type', '1')).toMatchObject({
      Expires: '600',
      'Service-Specific-Data': 'no-charge',
    });
  });

  it("reads the access network's charging information", () => {
    expect(find('call', 'Accounting-Record-Type', '2')).toMatchObject({
      'Related-IMS-Charging-Identifier-Node_IPv4': '192.0.2.7',
      'GGSN-Address_IPv4': '192.0.2.9',
      'Access-Network-Charging-Identifier-Value': '0a:1b',
    });
    expect(find('ported', 'Accounting-Record-Type', '2')).toMatchObject({
      'GGSN-Address_IPv4': '192.0.2.8',
      '3GPP-Charging-Id': '39:b2:6c:de',
    });
  });

  it('reads the debits', () => {
    expect(find('call', 'cmd_code', '272')).toMatchObject({
      applicationId: '4',
      'CC-Request-Type': '4',
      'CC-Request-Number': '0',
      'Requested-Action': '0',
      'Subscription-Id-Data': 'sip:alice@home1.example',
      'CC-Time': '61',
      'Rating-Group': '100',
    });
    expect(find('text', 'cmd_code', '272')).toMatchObject({ 'CC-Service-Specific-Units': '1' });
  });
});
