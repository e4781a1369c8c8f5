// Calls that lead on to another number, or go on without their caller, under one icid.
import { divertedTo, type Call, type Outcome } from '../call.js';
import type { Route } from '../message.js';
import { AS_1, HOME_1, IBCF_1, IBCF_2, P_CSCF_1, S_CSCF_1, S_CSCF_2 } from '../network.js';
import {
  completed,
  connect,
  newLeg,
  numberAbroad,
  talkAndHangUp,
  talkTimeOf,
  throughServer,
} from './legs.js';

/** A conference dials a guest abroad, for whom its maker pays. */
export function conference(call: Call): Outcome {
  const { from } = call.route;
  const [factory, to] = [`sip:conference-factory@${HOME_1}`, numberAbroad(call)];
  const own = newLeg(call, 'ue', { to: factory, hops: [P_CSCF_1, S_CSCF_1, AS_1] });
  const guest = newLeg(call, 'as', {
    from: `sip:room@${AS_1.name}`,
    asserted: from,
    to,
    origin: AS_1.name,
    hops: [S_CSCF_1, IBCF_1],
    headers: `Referred-By: <${from}>\r\n`,
  });
  connect(call, own);
  call.wait(2000, 20_000);
  connect(call, guest);
  talkAndHangUp(call, own, guest);
  return {
    ...completed(call, own, guest),
    chargedParties: [
      { party: from, role: 'caller', to: factory, durationMs: talkTimeOf(call, own) },
      { party: from, role: 'transferor', to, durationMs: talkTimeOf(call, guest) },
    ],
  };
}

/** The callee's PBX sends the call back out, under its own asserted identity. */
export function sentBackOut(call: Call): Outcome {
  const { route } = call;
  const to = numberAbroad(call);
  const hops = [S_CSCF_2, IBCF_2];
  const out = newLeg(call, 'pbx', { asserted: route.to, to, origin: 'pbx.example', hops });
  connect(call, route, out);
  talkAndHangUp(call, route, out);
  return {
    ...completed(call, route, out),
    chargedParties: [
      { party: route.from, role: 'caller', to: route.to, durationMs: talkTimeOf(call, route) },
      { party: route.to, role: 'diverter', to, durationMs: talkTimeOf(call, out) },
    ],
  };
}

/** The caller hangs up, and the server keeps the far leg up for over 32 s more. */
export function outlivesCaller(call: Call): Outcome {
  const [near, far] = throughServer(call);
  connect(call, near, far);
  call.wait(2000, 40_000);
  call.exchange([near], 'BYE', false);
  call.wait(35_000, 60_000);
  talkAndHangUp(call, far);
  return { ...completed(call, near, far), durationMs: talkTimeOf(call, far) };
}

/** The callee's phone answers 302, and the network follows it without copying its Diversion. */
export function redirected(call: Call): Outcome {
  const { route, cseq } = call;
  const to = numberAbroad(call);
  const onward: Route = { ...call.branchTo(IBCF_2), requestUri: to };
  const [last, forkedAt] = [route.hops.length - 1, onward.branchesAt];
  const headers = `Contact: <${to}>\r\nDiversion: <${route.to}>;reason=deflection\r\n`;
  call.dial(route);
  call.pass({ route, method: 'INVITE', cseq, initial: true, status: 302, headers }, last, forkedAt);
  call.pass({ route, method: 'ACK', cseq, initial: true }, forkedAt, last);
  call.invite(onward);
  call.ring(onward);
  return divertedTo(to, route, call.talk([onward]));
}
