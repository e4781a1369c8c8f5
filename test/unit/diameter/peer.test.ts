import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';

import { afterEach, expect, it } from '@jest/globals';

import type { Avps } from '../../../src/diameter/avp.js';
import { answerTo, baseRequest } from '../../../src/diameter/base-messages.js';
import { Connection, UnansweredError } from '../../../src/diameter/connection.js';
import type { Message } from '../../../src/diameter/message.js';
import { Peer, type PeerOptions } from '../../../src/diameter/peer.js';
import { eventually } from '../../support/eventually.js';

const [CER, ACR, DWR, DPR] = [257, 271, 280, 282];
const accounting = (id: string) => ({ ...baseRequest(ACR, { 'Session-Id': id }), application: 3 });
const cleanUps: (() => unknown)[] = [];

afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0)) await cleanUp();
});

/** A peer and a server for it, which answers all but the commands in `ignored`. */
async function start(
  options: Partial<PeerOptions> = {},
  code = 2001,
  offer: Avps = { 'Acct-Application-Id': 3 },
) {
  const far = { ignored: [ACR], requests: [] as Message[], connections: [] as Connection[] };
  const server = createServer((socket) => {
    const connection: Connection = new Connection(socket, {
      onRequest(request) {
        far.requests.push(request);
        if (!far.ignored.includes(request.command))
          connection.send(answerTo(request, code, { 'Origin-Realm': 'far.example', ...offer }));
      },
    });
    far.connections.push(connection);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const peer = new Peer({
    host: '127.0.0.1',
    port: (server.address() as AddressInfo).port,
    origin: { 'Origin-Host': 'near.example', 'Origin-Realm': 'example' },
    applications: [3],
    answerTimeout: 60_000,
    watchdogInterval: 60_000,
    reconnectInterval: 50,
    ...options,
  });
  peer.start();
  cleanUps.push(
    () => peer.stop(),
    () => server.close(),
  );
  const until = (status: object) => eventually(() => expect(peer.status).toMatchObject(status));
  return { peer, far, until, commands: () => far.requests.map(({ command }) => command) };
}

it('exchanges capabilities first, and says goodbye last', async () => {
  const { peer, far, until, commands } = await start();
  await until({ state: 'up' });
  expect(peer.capabilities['Origin-Realm']).toBe('far.example');
  await peer.stop();
  expect(commands()).toEqual([CER, DPR]);
  expect(far.requests[0].avps).toMatchObject({
    'Host-IP-Address': '127.0.0.1',
    'Acct-Application-Id': 3,
  });
});

it.each<[number, Avps, object]>([
  [3010, {}, { reason: 'capabilities refused: 3010 unknown peer' }],
  [2001, { 'Auth-Application-Id': 4 }, { reason: 'the peer does not offer application 3' }],
  [2001, { 'Auth-Application-Id': 0xffffffff }, { state: 'up' }],
  [2001, { 'Vendor-Specific-Application-Id': { 'Acct-Application-Id': 3 } }, { state: 'up' }],
])('takes capabilities of %i %j as %j', async (code, offer, status) => {
  await (await start({}, code, offer)).until(status);
});

it('matches answers that come in any order, and drops one to nothing', async () => {
  const { peer, far, until } = await start();
  await until({ state: 'up' });
  const answers = Promise.all(['a', 'b', 'c'].map((id) => peer.request(accounting(id))));
  await eventually(() => expect(far.requests).toHaveLength(4));
  for (const request of [...far.requests].reverse())
    far.connections[0].send(answerTo(request, 2001, {}));
  expect((await answers).map(({ avps }) => avps['Session-Id'])).toEqual(['a', 'b', 'c']);
});

it('answers a watchdog, an unknown command and a goodbye, then proves the new connection', async () => {
  const { far, until, commands } = await start();
  await until({ state: 'up' });
  const answers = [];
  for (const command of [DWR, 258, DPR])
    answers.push(await far.connections[0].request(baseRequest(command, { 'Disconnect-Cause': 0 })));
  expect(answers.map(({ flags, avps }) => [flags, avps['Result-Code']])).toEqual([
    [0, 2001],
    [0x20, 3001],
    [0, 2001],
  ]);
  await until({ state: 'up' });
  expect(commands()).toEqual([CER, CER, DWR, DWR, DWR]);
});

it('gives up its requests and the connection when the watchdog gets no answer', async () => {
  const { peer, far, until } = await start({ watchdogInterval: 300 });
  await until({ state: 'up' });
  far.ignored.push(DWR);
  await expect(peer.request(accounting('a'))).rejects.toEqual(
    new UnansweredError('no answer to the watchdog'),
  );
  await eventually(() => expect(far.connections.length).toBeGreaterThan(1));
  expect(peer.status).toEqual({ state: 'down', reason: 'no answer to the watchdog' });
});

it('gives up on a peer that accepts the connection and says nothing', async () => {
  const { far, until } = await start({ answerTimeout: 200 });
  far.ignored.push(CER);
  await until({ state: 'down', reason: 'no answer in 200 ms' });
});
