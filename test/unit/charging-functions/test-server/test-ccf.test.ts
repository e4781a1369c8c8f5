import { expect, it } from '@jest/globals';

import { connectionsOf } from '../../../../src/charging-functions/peers/connections.js';
import { ListedPeer } from '../../../../src/charging-functions/peers/listed-peer.js';
import { nextRecordOf } from '../../../../src/charging-functions/records/next-record.js';
import { chargingFunctionSettings } from '../../../../src/charging-functions/settings.js';
import { Call } from '../../../support/call.js';
import { correlate } from '../../../support/correlate.js';
import { eventually } from '../../../support/eventually.js';
import { runHopledger, spawnHopledger } from '../../../support/hopledger.js';
import { networkOf } from '../../../support/records.js';

it('`hopledger test-ccf` prints each record and answers with the code that it was given', async () => {
  const { child, output, exited } = spawnHopledger(['test-ccf', '--port=0', '--result=4012']);
  try {
    const port = await eventually(() => /127\.0\.0\.1:(\d+)/.exec(output.stderr)![1]);
    const { chargingFunctions, diameter } = chargingFunctionSettings.parse({
      chargingFunctions: [{ address: 'ecf1', kind: 'ecf', host: '127.0.0.1', port }],
    });
    const [[settings, connection]] = connectionsOf(chargingFunctions, diameter);
    connection.start();
    await eventually(() => expect(connection.status.state).toBe('up'));
    const [session] = correlate(new Call({ method: 'MESSAGE' }).start(0).respond(1, 200).events);
    const claim: any = { session, diameterSessionId: 'near;1;2', endToEndId: 1 };
    const peer = new ListedPeer(settings, connection, diameter);
    const verdict = await peer.send(nextRecordOf(claim, peer, 'start-stop', networkOf())!);
    await connection.stop();
    expect(verdict).toMatchObject({ outcome: 'refused', resultCode: 4012 });

    expect(await runHopledger(['test-ccf', '--port', port])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining(`cannot listen on 127.0.0.1:${port}`),
    });
  } finally {
    child.kill();
  }
  expect(await exited).toBe(0);
  expect(JSON.parse(output.stdout)).toMatchObject({
    type: 'debit',
    icid: 'icid-1',
    avps: { 'Session-Id': 'near;1;2', 'Destination-Realm': 'home1.example' },
  });
});
