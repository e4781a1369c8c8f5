// Flows in which it matters who pays, and for what.
import type { Call, Outcome } from '../call.js';
import { FLOWS } from '../flows.js';
import { HOME_1, P_CSCF_1, S_CSCF_1 } from '../network.js';
import { sdp } from '../sdp.js';
import { completed, connect, newLeg, talkAndHangUp } from './legs.js';
import { conference, outlivesCaller, redirected, sentBackOut } from './onward-legs.js';
import { accessTransfer, attendedTransfer, blindTransfer, serverTransfer } from './transfers.js';

const GATEWAY = `sip:ipsmgw.${HOME_1}`;

/** One SMS is four MESSAGEs (TS 24.341). Each body begins with its type (TS 24.011 §8.2.2). */
function sms(call: Call): Outcome[] {
  const { from: sender, to: recipient } = call.route;
  const messages = [
    ['message', sender, `sip:smsc.${HOME_1}`, '\x00\x11\x00\x02\x01\x21\x03\x01\x02\x03', 202],
    ['message-report', GATEWAY, sender, '\x03\x11', 200],
    ['message', GATEWAY, recipient, '\x01\x12\x02\x01\x21\x00\x03\x04\x02\x03', 200],
    ['message-report', recipient, GATEWAY, '\x02\x12', 202],
  ] as const;
  return messages.map(([kind, from, to, text, statusCode], place) => {
    const icid = `${call.icid}-${place}`;
    const hops = from === GATEWAY ? [S_CSCF_1, P_CSCF_1] : [P_CSCF_1, S_CSCF_1];
    const route = newLeg(call, `sms${place}`, { from, to, icid, hops });
    call.wait(50, 500);
    call.transact(route, 'MESSAGE', statusCode, { type: 'application/vnd.3gpp.sms', text });
    const callIds = [route.callId];
    return {
      state: 'completed',
      statusCode,
      durationMs: 0,
      kind,
      callingParty: from,
      icid,
      callIds,
    };
  });
}

function emergency(call: Call): Outcome {
  const to = call.random.pick(['urn:service:sos', 'urn:service:sos.fire']);
  const route = newLeg(call, 'ue', { to, hops: [P_CSCF_1, S_CSCF_1] });
  connect(call, route);
  talkAndHangUp(call, route);
  return { ...completed(call, route), kind: 'emergency' };
}

/** The caller turns the camera on in mid-call. */
function video(call: Call): Outcome {
  const { route } = call;
  connect(call, route);
  call.wait(2000, 20_000);
  call.exchange([route], 'INVITE', false, { body: sdp('1 2', '192.0.2.4', ['audio', 'video']) });
  const agreedAt = call.now;
  call.acknowledge(route);
  call.now += call.talkMs;
  const endedAt = call.now + call.latency;
  call.exchange([route], 'BYE', false);
  const outcome = completed(call, route);
  const media = [
    { type: 'audio', durationMs: outcome.durationMs },
    { type: 'video', durationMs: endedAt - agreedAt },
  ];
  return { ...outcome, media };
}

/** Each flow, with its share in percent. */
export const SERVICE_FLOWS = {
  answered: { ...FLOWS.answered, share: 20 },
  diverted: { ...FLOWS.diverted, share: 5 },
  redirected: { share: 5, play: redirected },
  'blind-transfer': { share: 5, play: blindTransfer },
  'attended-transfer': { share: 5, play: attendedTransfer },
  'server-transfer': { share: 5, play: serverTransfer },
  'access-transfer': { share: 5, play: accessTransfer },
  conference: { share: 5, play: conference },
  'sent-back-out': { share: 5, play: sentBackOut },
  'outlives-caller': { share: 5, play: outlivesCaller },
  sms: { share: 20, play: sms },
  emergency: { share: 5, play: emergency },
  video: { share: 10, play: video },
} as const;
