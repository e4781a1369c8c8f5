// Calls on which a PBX does more than relay, with the messages that Asterisk sends for each. Its own
// legs start late, end early or go elsewhere, so only `network.elements` has them charged rightly.
import type { Call, Outcome } from '../call.js';
import { abroad, ACME, desk, HOTLINE, outsider, PBX, type Desk, type End } from './operator.js';
import { COMPLETED, connect, dial, flow, owes, relay, talk, truthOf, tryInVain } from './relay.js';
import { TappedLeg, type LegOptions } from './tapped-leg.js';

const PARK = '700';
const PARKING_SPACE = '701';

function incoming(call: Call, caller: End, dialled: string): TappedLeg {
  return new TappedLeg(call, caller, { user: dialled, host: PBX });
}

/** A leg that the PBX makes for a call. It shows that call's caller. */
function made(call: Call, { caller }: TappedLeg, callee: End, options?: LegOptions): TappedLeg {
  return new TappedLeg(call, { ...caller, host: PBX }, callee, options);
}

/** The PBX answers a call itself. */
function answeredByPbx(call: Call, caller: End, dialled: string): TappedLeg {
  const leg = incoming(call, caller, dialled);
  dial(call, [leg]);
  call.wait(2, 20);
  leg.respond(call.now, 200);
  return leg;
}

/** A desk takes a call from outside, and talks for a while. */
function answeredAtDesk(call: Call, called: Desk): [TappedLeg, TappedLeg] {
  const inward = incoming(call, outsider(call), called.number);
  const toDesk = made(call, inward, called);
  connect(call, [inward, toDesk]);
  call.wait(3000, 40_000);
  return [inward, toDesk];
}

/** The desk sends its caller elsewhere, and hangs up. */
function refer(call: Call, toDesk: TappedLeg, user: string, parameters = ''): void {
  toDesk.refer(call.now, `sip:${user}@${PBX}${parameters}`);
  toDesk.hangUp(call.now + call.random.between(100, 500), true);
  call.now += call.latency + call.random.between(1, 20);
}

/** A menu answers, and the caller's choice rings a desk. Some give up before they choose. */
function menu(call: Call): Outcome {
  const called = desk(call);
  const inward = answeredByPbx(call, outsider(call), called.number);
  call.wait(3000, 20_000);
  const onward = call.random.chance(0.1) ? [] : [made(call, inward, called)];
  connect(call, onward);
  talk(call, [inward, ...onward]);
  return truthOf(COMPLETED, [inward, ...onward]);
}

/** A customer's trunk calls a tenant's menu, and the choice leads abroad. */
function menuAbroad(call: Call): Outcome {
  const called = desk(call);
  const inward = answeredByPbx(call, ACME, called.number);
  call.wait(3000, 20_000);
  const onward = made(call, inward, abroad(call));
  connect(call, [onward]);
  talk(call, [inward, onward]);
  return truthOf(COMPLETED, [inward, onward], [owes(ACME, inward), owes(called, onward)]);
}

/** The caller waits to music while agents are tried one by one. */
function queue(call: Call): Outcome {
  const inward = answeredByPbx(call, outsider(call), HOTLINE);
  const missed = Array.from({ length: call.random.between(0, 3) }, () => {
    const leg = made(call, inward, desk(call));
    call.wait(1000, 30_000);
    tryInVain(call, leg, call.random.pick([486, 487]));
    return leg;
  });
  const taken = made(call, inward, desk(call));
  call.wait(1000, 30_000);
  connect(call, [taken]);
  talk(call, [inward, taken]);
  return truthOf(COMPLETED, [inward, ...missed, taken]);
}

/** The PBX answers a desk with an announcement, and then dials the number. */
function announced(call: Call): Outcome {
  const callee = outsider(call);
  const inward = answeredByPbx(call, desk(call), callee.user);
  const onward = made(call, inward, callee);
  call.wait(2000, 6000);
  connect(call, [onward]);
  talk(call, [inward, onward]);
  return truthOf(COMPLETED, [inward, onward]);
}

/** A desk parks a call. A colleague fetches it by a call of their own, or it rings the desk again. */
function parked(call: Call): Outcome[] {
  const called = desk(call);
  const [inward, toDesk] = answeredAtDesk(call, called);
  refer(call, toDesk, PARK);
  call.wait(5000, 45_000);
  if (call.random.chance(0.5)) {
    const fetching = answeredByPbx(call, desk(call, called.tenant), PARKING_SPACE);
    call.now += call.talkMs;
    inward.hangUp(call.now, false);
    fetching.hangUp(call.now + call.latency, true);
    return [truthOf(COMPLETED, [inward, toDesk]), truthOf(COMPLETED, [fetching])];
  }
  const recall = made(call, inward, called);
  connect(call, [recall]);
  talk(call, [inward, recall]);
  return [truthOf(COMPLETED, [inward, toDesk, recall])];
}

/** The desk pays if it transfers the call out. A transfer to a colleague costs nothing. */
function blindTransfer(call: Call): Outcome {
  const called = desk(call);
  const [inward, toDesk] = answeredAtDesk(call, called);
  const isOut = call.random.chance(0.5);
  const onward = made(call, inward, isOut ? outsider(call) : desk(call, called.tenant));
  refer(call, toDesk, onward.callee.user);
  connect(call, [onward]);
  talk(call, [inward, onward]);
  const charges = [owes(inward.caller, inward), ...(isOut ? [owes(called, onward)] : [])];
  return truthOf(COMPLETED, [inward, toDesk, onward], charges);
}

/** The desk consults a number and drops out (RFC 5589 §7). Its call goes on without it. */
function attendedTransfer(call: Call): Outcome[] {
  const [called, target] = [desk(call), outsider(call)];
  const [inward, toDesk] = answeredAtDesk(call, called);
  const consulting = incoming(call, called, target.user);
  const onward = made(call, consulting, target);
  connect(call, [consulting, onward]);
  call.wait(2000, 20_000);
  const { callId, toTag, fromTag } = consulting.route;
  const replaces = encodeURIComponent(`${callId};to-tag=${toTag};from-tag=${fromTag}`);
  refer(call, toDesk, target.user, `?Replaces=${replaces}`);
  consulting.hangUp(call.now, true);
  talk(call, [inward, onward]);
  return [
    truthOf(COMPLETED, [inward, toDesk]),
    truthOf(COMPLETED, [consulting, onward], [owes(called, onward)]),
  ];
}

/** The phone redirects the call, which a header then says, or rings out, which none does. */
function forwardedByDesk(call: Call, status: 302 | 487): Outcome {
  const [called, target] = [desk(call), abroad(call)];
  const inward = incoming(call, outsider(call), called.number);
  const toDesk = made(call, inward, called);
  const [contact, headers] =
    status === 302
      ? [
          `Contact: <sip:${target.user}@${PBX}>\r\n`,
          `Diversion: <sip:${called.user}@${PBX}>;reason=unconditional\r\n`,
        ]
      : [];
  const onward = made(call, inward, target, { headers });
  const first = (): void => tryInVain(call, toDesk, status, contact);
  const ending = relay(call, [inward, onward], { first });
  const charges = [owes(inward.caller, inward), owes(called, onward)];
  return truthOf(ending, [inward, toDesk, onward], charges);
}

function speedDial(call: Call): Outcome {
  const inward = incoming(call, desk(call), String(call.random.between(710, 799)));
  const onward = made(call, inward, abroad(call));
  const ending = relay(call, [inward, onward]);
  return truthOf(ending, [inward, onward], [owes(inward.caller, inward, onward.callee.user)]);
}

/** Each flow, with its share of the mix in percent. */
export const FEATURE_FLOWS = {
  menu: flow(6, menu),
  'menu-abroad': flow(2, menuAbroad),
  queue: flow(4, queue),
  announced: flow(2, announced),
  parked: flow(2, parked),
  'pbx-blind-transfer': flow(3, blindTransfer),
  'pbx-attended-transfer': flow(3, attendedTransfer),
  'forwarded-by-phone': flow(2, (call) => forwardedByDesk(call, 302)),
  'forwarded-unanswered': flow(2, (call) => forwardedByDesk(call, 487)),
  'speed-dial': flow(2, speedDial),
};
