// Calls that move: to another party (RFC 5589), or to another access network (TS 24.237).
import type { Call, Outcome } from '../call.js';
import type { Route } from '../message.js';
import { AS_1, HOME_3, IBCF_1, S_CSCF_1 } from '../network.js';
import {
  completed,
  connect,
  newLeg,
  numberAbroad,
  talkAndHangUp,
  talkTimeOf,
  throughServer,
} from './legs.js';

/** The callee sends a REFER. Gives the header that the new INVITE carries. */
function refer(call: Call, route: Route, target: string): string {
  const referredBy = `Referred-By: <${route.to}>\r\n`;
  call.wait(2000, 20_000);
  call.exchange([route], 'REFER', true, {
    headers: `Refer-To: <${target}>\r\n${referredBy}`,
    status: 202,
  });
  return referredBy;
}

/** The caller's own phone calls the new number, so the caller pays for both calls. */
export function blindTransfer(call: Call): Outcome[] {
  const { route } = call;
  const [to, icid] = [numberAbroad(call), `${call.icid}-2`];
  connect(call, route);
  const second = newLeg(call, 'ue2', { to, icid, headers: refer(call, route, to) });
  connect(call, second);
  call.exchange([route], 'BYE', true);
  talkAndHangUp(call, second);
  const transfer = { by: route.to, replaces: null };
  return [completed(call, route), { ...completed(call, second), icid, transfer }];
}

/** The callee consults a third user, and the caller then takes the callee's place. */
export function attendedTransfer(call: Call): Outcome[] {
  const { route } = call;
  const to = call.subscriber(HOME_3);
  const [consultIcid, icid] = [`${call.icid}-2`, `${call.icid}-3`];
  connect(call, route);
  call.wait(2000, 20_000);
  const consult = newLeg(call, 'ue2', { from: route.to, to, icid: consultIcid });
  connect(call, consult);

  const replaces = `${consult.callId};to-tag=${consult.toTag};from-tag=${consult.fromTag}`;
  const referredBy = refer(call, route, `${to}?Replaces=${encodeURIComponent(replaces)}`);
  const last = newLeg(call, 'ue3', { to, icid, headers: `Replaces: ${replaces}\r\n${referredBy}` });
  call.dial(last);
  call.answer([last]);
  call.exchange([consult], 'BYE', true);
  call.exchange([route], 'BYE', true);
  talkAndHangUp(call, last);
  return [
    completed(call, route),
    { ...completed(call, consult), icid: consultIcid },
    { ...completed(call, last), icid, transfer: { by: route.to, replaces: consult.callId } },
  ];
}

/** The server acts on the callee's REFER itself and keeps the icid, so the callee pays onward. */
export function serverTransfer(call: Call): Outcome {
  const [near, far] = throughServer(call);
  const to = numberAbroad(call);
  connect(call, near, far);
  const headers = refer(call, far, to);
  const onward = newLeg(call, 'as2', { to, headers, origin: AS_1.name, hops: [S_CSCF_1, IBCF_1] });
  connect(call, onward);
  call.exchange([far], 'BYE', true);
  talkAndHangUp(call, near, onward);
  return {
    ...completed(call, near, far, onward),
    chargedParties: [
      { party: near.from, role: 'caller', to: near.to, durationMs: talkTimeOf(call, near) },
      { party: near.to, role: 'transferor', to, durationMs: talkTimeOf(call, onward) },
    ],
  };
}

/** The caller leaves VoLTE in mid-call. A switch takes the call over, under an icid of its own. */
export function accessTransfer(call: Call): Outcome[] {
  const [near, far] = throughServer(call);
  const icid = `${call.icid}-cs`;
  const circuit = newLeg(call, 'msc', {
    icid,
    to: `tel:${call.number()}`,
    origin: 'msc.example',
    hops: [S_CSCF_1, AS_1],
    responseHeaders: `P-Charging-Vector: icid-value=${icid};related-icid=${call.icid}\r\n`,
  });
  connect(call, near, far);
  call.wait(2000, 60_000);
  call.dial(circuit);
  call.answer([circuit]);
  call.exchange([near], 'BYE', true);
  talkAndHangUp(call, circuit, far);
  return [
    completed(call, near, far),
    { ...completed(call, circuit), icid, kind: 'access-transfer' },
  ];
}
