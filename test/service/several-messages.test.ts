import { expect, it } from '@jest/globals';

import { sendTcp, startBridge } from '../support/bridge.js';
import { hepPacket } from '../support/hep.js';
import { describeWithKafka } from '../support/kafka.js';
import { publish } from '../support/publish.js';
import { kafkaEnvironment, Service } from '../support/service.js';
import { shortCall, shortCallSession } from '../support/short-call.js';

/** A call whose answer and whose BYE each come second in their payload. */
function payloadsOf(name: string) {
  const [invite, ringing, answer, ack, bye] = shortCall(name);
  return [
    [invite!, invite!],
    [ringing!, answer!],
    [ack!, bye!],
  ].map(([first, second]) => ({
    time: second!.time,
    sip: first!.sip + second!.sip,
  }));
}

describeWithKafka('a second SIP message in one payload', () => {
  it('counts on every route', async () => {
    const service = await Service.start(kafkaEnvironment());
    const bridge = await startBridge(service.env);
    const packetsOf = (name: string) =>
      payloadsOf(name).map(({ sip, time }) => hepPacket(sip, { time }));

    await sendTcp(bridge.port, Buffer.concat(packetsOf('bridge')));
    await service.post(payloadsOf('http-json'));
    for (const { sip, time } of payloadsOf('http-base64'))
      await service.post([{ time, sipBase64: btoa(sip) }]);
    await publish(service.env, [
      ...payloadsOf('kafka-bare').map(({ sip, time }) => ({
        value: sip,
        headers: { time: `${time}` },
      })),
      ...packetsOf('kafka-hep').map((value) => ({ value })),
      ...payloadsOf('kafka-json').map((event) => JSON.stringify(event)),
    ]);

    const names = ['bridge', 'http-base64', 'http-json', 'kafka-bare', 'kafka-hep', 'kafka-json'];
    const sessions = (await service.settledSessions(6)).sort((a, b) => (a.icid < b.icid ? -1 : 1));
    expect(sessions).toMatchObject(names.map(shortCallSession));

    const body = payloadsOf('http-bare')[1]!.sip;
    expect(await service.get('/v1/events', { method: 'POST', body })).toEqual({
      accepted: 2,
      rejected: [],
    });
    await Promise.all([bridge.stop(), service.stop()]);
  });
});
