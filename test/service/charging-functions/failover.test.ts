import { beforeAll, describe, expect, it } from '@jest/globals';

import { eventually } from '../../support/eventually.js';
import {
  callTo,
  deliveryOf,
  healthOf,
  mark,
  peerEnvironment,
  RecordingPeer,
  story,
} from '../../support/peers.js';
import { Service } from '../../support/service.js';

const idsOf = (peers: RecordingPeer[], icid: string) =>
  peers
    .flatMap(({ received }) => received.filter((record) => record.icid === icid))
    .map(({ sessionId, number, message }) => ({
      sessionId,
      number,
      endToEndId: message.endToEndId,
    }));

describe('with a primary that', () => {
  const names = [
    'refuses',
    'hangs',
    'dies',
    'busy',
    'lost',
    'garbage',
    'returns',
    'leaves',
    'ecf-dies',
  ];
  const primary = Object.fromEntries(names.map((name) => [name, new RecordingPeer(name)]));
  const [backup, ecfBackup] = [new RecordingPeer('backup'), new RecordingPeer('ecf-backup')];
  let service: Service;

  beforeAll(async () => {
    const peers = [...Object.values(primary), backup, ecfBackup];
    await Promise.all(peers.map((peer) => peer.start()));
    await primary.refuses.stop();
    service = await Service.start({
      ...peerEnvironment(peers.map(({ listing }) => listing)),
      HOPLEDGER_DIAMETER_ANSWER_TIMEOUT: '4s',
    });
  });

  async function expectBackInService(peer: RecordingPeer) {
    const icid = `${peer.address}-again`;
    peer.respond = () => 2001;
    await healthOf(service, peer, { state: 'up' });
    await service.post(callTo(icid, [peer, backup]));
    await deliveryOf(service, icid, { state: 'delivered', peer: peer.address });
    expect([peer.got(icid), backup.got(icid)]).toEqual([['start', 'stop'], []]);
  }

  it.concurrent('refuses connections, the backup gets first sendings', async () => {
    await healthOf(service, primary.refuses, {
      state: 'down',
      reason: expect.stringMatching(/ECONNREFUSED/),
    });
    await service.post(callTo('refuses', [primary.refuses, backup]));
    const delivery = await deliveryOf(service, 'refuses');

    expect(story(delivery)).toEqual([
      'refuses start skipped',
      'backup start accepted',
      'backup stop accepted',
    ]);
    expect(backup.got('refuses')).toEqual(['start', 'stop']);
    expect((await service.sessions({ icid: 'refuses' }))[0].ccf.selected).toBe(backup.address);
    await primary.refuses.start();
    await expectBackInService(primary.refuses);
  });

  it.concurrent.each<[string, RegExp, RecordingPeer['respond']]>([
    ['hangs', /no answer in 4000 ms/, () => null],
    ['dies', /closed|ECONNRESET/, () => (void primary.dies.stop(), null)],
    [
      'garbage',
      /malformed Diameter/,
      (_, { socket }) => (socket.write('HTTP/1.1 400 Bad Request\r\n\r\n'), null),
    ],
  ])(
    'takes a request and fails (%s), the backup gets it again with T',
    async (name, reason, respond) => {
      const peer = primary[name];
      peer.respond = respond;
      await service.post(callTo(name, [peer, backup]));
      const delivery = await deliveryOf(service, name);

      expect(story(delivery)).toEqual([
        `${name} start unanswered`,
        'backup start accepted',
        'backup stop accepted',
      ]);
      expect(delivery.attempts[0].reason).toMatch(reason);
      expect([peer.got(name), backup.got(name)]).toEqual([['start'], ['start T', 'stop']]);
      const [first, repeat] = idsOf([peer, backup], name);
      expect(repeat).toEqual(first);
      if (name === 'dies') await peer.start();
      await expectBackInService(peer);
    },
  );

  it.concurrent.each([
    ['busy', 3004],
    ['lost', 3002],
  ])('is %s and answers %i, the backup gets the record without T', async (name, resultCode) => {
    const peer = primary[name];
    peer.respond = () => resultCode;
    await service.post(callTo(name, [peer, backup]));
    const delivery = await deliveryOf(service, name);

    expect(delivery.attempts[0]).toMatchObject({
      peer: peer.address,
      outcome: 'deferred',
      resultCode,
    });
    expect([peer.got(name), backup.got(name)]).toEqual([['start'], ['start', 'stop']]);
    const [{ sessionId, number }, repeat] = idsOf([peer, backup], name);
    expect(repeat).toMatchObject({ sessionId, number });
    await expectBackInService(peer);
  });

  it.concurrent('dies after the Start, the backup gets it again before the Stop', async () => {
    const peer = primary.leaves;
    peer.respond = ({ type }) => (type === 'start' ? 2001 : (void peer.stop(), null));
    await service.post(callTo('leaves', [peer, backup]));
    await deliveryOf(service, 'leaves', { state: 'delivered', peer: backup.address });
    expect([peer.got('leaves'), backup.got('leaves')]).toEqual([
      ['start', 'stop'],
      ['start T', 'stop T'],
    ]);
    const [, stop, startAgain, stopAgain] = idsOf([peer, backup], 'leaves');
    expect([startAgain, stopAgain]).toMatchObject([{ sessionId: stop.sessionId, number: 0 }, stop]);
    expect(startAgain.endToEndId).not.toBe(stop.endToEndId);
  });

  it.concurrent('is an ECF and dies holding a debit, the backup gets it again with T', async () => {
    const peer = primary['ecf-dies'];
    peer.respond = () => (void peer.stop(), null);
    await service.post(callTo('debit', [peer, ecfBackup]));
    await deliveryOf(service, 'debit', { state: 'delivered', peer: ecfBackup.address }, 'ecf');
    expect(ecfBackup.got('debit')).toEqual(['debit T']);
    const [first, repeat] = idsOf([peer, ecfBackup], 'debit');
    expect(repeat).toEqual(first);
  });

  it('comes back between Start and Stop, the Stop stays with the backup', async () => {
    const peer = primary.returns;
    await mark(service, peer.address, 'down');
    backup.respond = ({ type }, { socket }) => {
      if (type !== 'start') return 2001;
      // The answer waits in the socket until the primary is back.
      socket.cork();
      void mark(service, peer.address, 'up').then(() => socket.uncork());
      return 2001;
    };
    await service.post(callTo('returns', [peer, backup]));
    await deliveryOf(service, 'returns');
    expect([peer.got('returns'), backup.got('returns')]).toEqual([[], ['start', 'stop']]);
  });
});

describe('the outbox', () => {
  it.concurrent(
    'stays with a primary that one instance cannot reach, and retries for a new peer',
    async () => {
      const [near, far, added, gone] = await Promise.all(
        ['near', 'far', 'added', 'gone'].map((name) => new RecordingPeer(name).start()),
      );
      await gone.stop();
      const first = await Service.start({
        ...peerEnvironment([near.listing, far.listing]),
        // So that records wait long enough for the other instance to see them.
        HOPLEDGER_DIAMETER_MAX_IN_FLIGHT: '2',
      });
      await first.post(callTo('unlisted', [added]));
      await deliveryOf(first, 'unlisted', { state: 'unroutable' });
      const cutOff = await Service.start({
        ...first.env,
        ...peerEnvironment([{ ...near.listing, port: gone.port }, far.listing, added.listing]),
      });
      await healthOf(cutOff, near, {
        state: 'up',
        instances: [{ state: 'down' }, { state: 'up' }],
      });

      await cutOff.post(
        Array.from({ length: 50 }, (_, at) => callTo(`near-${at}`, [near, far])).flat(),
      );
      await eventually(() => expect(near.received.length + far.received.length).toBe(100));
      expect(far.received).toHaveLength(0);

      expect(await cutOff.get('/v1/deliveries/retry', { method: 'POST', body: '{}' })).toEqual({
        queued: 1,
      });
      await deliveryOf(cutOff, 'unlisted', { state: 'delivered', peer: added.address });
      await Promise.all([first.stop(), cutOff.stop()]);
    },
  );

  it.concurrent(
    'waits through a restart while all peers are down, and two instances then share it',
    async () => {
      const peers = await Promise.all(
        ['one', 'two'].map((name) => new RecordingPeer(name).start()),
      );
      await Promise.all(peers.map((peer) => peer.stop()));
      const first = await Service.start({
        ...peerEnvironment(peers.map(({ listing }) => listing)),
        HOPLEDGER_DIAMETER_MAX_IN_FLIGHT: '10',
      });
      const icids = Array.from({ length: 300 }, (_, at) => `waiting-${at}`);
      await first.post(icids.flatMap((icid) => callTo(icid, peers)));
      await healthOf(first, peers[0], { state: 'down', backlog: icids.length });
      expect(await first.stop()).toBe(0);

      const instances = await Promise.all(
        ['a', 'b'].map((name) =>
          Service.start({ ...first.env, HOPLEDGER_DIAMETER_ORIGIN_HOST: `${name}.home1.example` }),
        ),
      );
      await mark(instances[0], peers[1].address, 'down');
      await peers[1].start();
      await healthOf(instances[0], peers[1], { instances: [{ state: 'up' }, { state: 'up' }] });
      await mark(instances[1], peers[1].address, 'up');
      await eventually(async () =>
        expect(
          await first.sql('SELECT state, count(*)::integer FROM charging.deliveries GROUP BY 1'),
        ).toEqual([{ state: 'delivered', count: icids.length }]),
      );

      expect(icids.map((icid) => peers[1].got(icid))).toEqual(icids.map(() => ['start', 'stop']));
      expect(
        new Set(peers[1].received.map(({ message }) => message.avps['Origin-Host'])).size,
      ).toBe(2);
      await Promise.all(instances.map((instance) => instance.stop()));
    },
  );

  it.concurrent('repeats with T a record whose sender was killed before the answer', async () => {
    const peer = await new RecordingPeer('patient').start();
    const first = await Service.start({
      ...peerEnvironment([peer.listing]),
      HOPLEDGER_DIAMETER_ANSWER_TIMEOUT: '3s',
    });
    const killed = new Promise((resolve) => {
      peer.respond = ({ retransmitted, type }) =>
        type === 'stop' && !retransmitted ? (resolve(first.stop('SIGKILL')), null) : 2001;
    });
    await first.post(callTo('killed', [peer]));
    await killed;

    const second = await Service.start({
      ...first.env,
      HOPLEDGER_DIAMETER_ORIGIN_HOST: 'other.home1.example',
    });
    const delivery = await deliveryOf(second, 'killed');
    expect(peer.got('killed')).toEqual(['start', 'stop', 'stop T']);
    const [, stop, repeat] = idsOf([peer], 'killed');
    expect(repeat).toEqual(stop);
    expect(story(delivery)).toEqual([
      'patient start accepted',
      'patient stop unanswered',
      'patient stop accepted',
    ]);
  });
});
