import { divertedTo, type Call, type Outcome } from './call.js';
import type { Route } from './message.js';
import * as network from './network.js';

const { P_CSCF_1, S_CSCF_1, AS_1, IBCF_1, S_CSCF_2, P_CSCF_2, P_CSCF_2B, IBCF_2 } = network;

function answered(call: Call, meanwhile?: () => void): Outcome {
  call.dial(call.route);
  call.ring(call.route);
  return call.talk([call.route], meanwhile);
}

/** The caller puts the call on hold with a re-INVITE. */
function held(call: Call): Outcome {
  return answered(call, () => {
    call.wait(100, 500);
    call.exchange([call.route], 'INVITE', false);
    call.acknowledge(call.route);
  });
}

/** The ACK is slow, so the 200 comes again (RFC 3261 §13.3.1.4). */
function retransmitted(call: Call): Outcome {
  return answered(call, () => {
    call.wait(400, 500);
    call.respond(call.route, 200);
    call.acknowledge(call.route);
  });
}

function challenged(call: Call): Outcome {
  const attempt = { ...call.route, hops: [P_CSCF_1, S_CSCF_1], toTag: 'auth', responseHeaders: '' };
  call.invite(attempt);
  call.refuse(attempt, 407);
  call.cseq++;
  return answered(call);
}

/** Two phones ring. One answers, and the other is cancelled. */
function forked(call: Call): Outcome {
  const second = call.branchTo(P_CSCF_2B);
  call.dial(call.route);
  call.invite(second);
  call.ring(call.route, second);
  const [winner, loser] = call.random.chance(0.5) ? [call.route, second] : [second, call.route];
  return call.talk([winner], () => call.cancel(loser, second.branchesAt));
}

/** The callee is busy, and the call goes on to a third network (RFC 7044, RFC 4458). */
function diverted(call: Call): Outcome {
  const { route } = call;
  const target = call.subscriber(network.HOME_3);
  const history = `History-Info: <${route.to}>;index=1, <${target};cause=486>;index=1.1;mp=1\r\n`;
  const onward: Route = {
    ...call.branchTo(IBCF_2),
    requestUri: `${target};cause=486`,
    inviteHeaders: (hop) => route.inviteHeaders(hop) + history,
  };
  call.dial(route);
  call.refuse(route, 486, onward.branchesAt);
  call.invite(onward);
  call.ring(onward);
  return divertedTo(target, route, call.talk([onward]));
}

/** An application server ends the caller's leg and starts another, with the same icid. */
function b2bua(call: Call): Outcome {
  const near: Route = { ...call.route, hops: [P_CSCF_1, S_CSCF_1, AS_1] };
  const far: Route = {
    ...near,
    callId: `${call.icid}@as`,
    fromTag: `${near.fromTag}x`,
    toTag: `${near.toTag}x`,
    origin: AS_1.name,
    hops: [S_CSCF_1, S_CSCF_2, P_CSCF_2],
    inviteHeaders: (hop) => near.inviteHeaders(hop + 1),
  };
  call.dial(near);
  call.dial(far);
  call.ring(near, far);
  return call.talk([near, far]);
}

/** One or two carriers lie between the two borders. */
function transit(call: Call): Outcome {
  const carriers = network.CARRIERS.slice(call.random.between(0, 2)).slice(0, 2);
  const withTransit = (headers: string, names: readonly string[]): string =>
    headers.replace(
      /;orig-ioi=[^;\r]+/,
      `$&;transit-ioi="${names.map((name, at) => `${name}.${at + 1}`).join()}"`,
    );
  const { inviteHeaders, responseHeaders } = call.route;
  const route: Route = {
    ...call.route,
    hops: [P_CSCF_1, S_CSCF_1, IBCF_1, IBCF_2, S_CSCF_2, P_CSCF_2],
    inviteHeaders: (hop) =>
      hop < 3 ? inviteHeaders(hop) : withTransit(inviteHeaders(hop), carriers),
    responseHeaders: withTransit(responseHeaders, carriers.toReversed()),
  };
  call.dial(route);
  call.ring(route);
  return call.talk([route]);
}

function failed(call: Call): Outcome {
  const statusCode = call.random.pick([486, 486, 486, 404, 480, 503, 603]);
  call.dial(call.route);
  if (statusCode === 480 || statusCode === 603) call.ring(call.route);
  call.refuse(call.route, statusCode);
  return { state: 'failed', statusCode, durationMs: 0 };
}

function cancelled(call: Call): Outcome {
  call.dial(call.route);
  call.ring(call.route);
  call.cancel(call.route);
  return { state: 'cancelled', statusCode: 487, durationMs: 0 };
}

/** Each flow, with its share of realistic traffic in percent. */
export const FLOWS = {
  answered: { share: 28, play: (call: Call) => answered(call) },
  held: { share: 4, play: held },
  retransmitted: { share: 3, play: retransmitted },
  challenged: { share: 8, play: challenged },
  forked: { share: 9, play: forked },
  diverted: { share: 6, play: diverted },
  b2bua: { share: 10, play: b2bua },
  transit: { share: 10, play: transit },
  failed: { share: 12, play: failed },
  cancelled: { share: 10, play: cancelled },
} as const;
