import { readFile } from 'node:fs/promises';

import { beforeAll, expect, it } from '@jest/globals';

import { startBridge } from '../support/bridge.js';
import { correlate } from '../support/correlate.js';
import { eventually } from '../support/eventually.js';
import { describeWithKafka } from '../support/kafka.js';
import { kafkaEnvironment, Service } from '../support/service.js';
import { freePorts, place, startKamailio } from './support/sip-peers.js';

const CALLS = { answered: 8, busy: 5, cancelled: 4 };
const HEP_KEY = 'a shared secret';

const example = (name: string) =>
  readFile(new URL(`../../examples/${name}`, import.meta.url), 'utf8');
const at = (port: number) => `"sip:127.0.0.1:${port}"`;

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
      placed[kind] = await place(kind, first, callee, CALLS[kind]);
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
