// Calls that elements pass straight on, under a new Call-ID and with no icid, and calls that only
// look so. All share a few hosts, and one tap sees them all.
import type { Call, Outcome } from '../call.js';
import * as operator from './operator.js';
import { desk, outsider, type End } from './operator.js';
import { flow, owes, relay, truthOf, tryInVain, type RelayOptions } from './relay.js';
import { TappedLeg, type LegOptions } from './tapped-leg.js';

const { PBX, SWITCH, GATEWAY, ANALOGUE_PBX, HEAD_OFFICE } = operator;

type Legs = [TappedLeg, ...TappedLeg[]];

/** A leg from each host to the next, all from one caller. The last may name the callee anew. */
function legsThrough(
  call: Call,
  caller: End,
  dialled: string,
  relays: readonly string[],
  callee: End,
  options: readonly LegOptions[] = [],
): Legs {
  const senders = [caller.host, ...relays];
  return [...relays.map((host) => ({ user: dialled, host })), callee].map(
    (to, at) => new TappedLeg(call, { ...caller, host: senders[at] ?? '' }, to, options[at]),
  ) as Legs;
}

/** One call, which lasts as long as its caller's leg. */
function once(call: Call, legs: Legs, options: RelayOptions = {}): Outcome {
  return truthOf(relay(call, legs, options), [...legs, ...(options.alsoRinging ?? [])]);
}

/** From desk to desk, from a desk to a number dialled without its country code, or to a desk. */
function officeCall(call: Call, relays: readonly string[], options?: LegOptions[]): Outcome {
  const outside = outsider(call);
  const called = desk(call);
  const [caller, dialled, callee] = call.random.pick<[End, string, End]>([
    [desk(call), called.user, { ...called, user: `desk${called.user}` }],
    [desk(call), outside.user.slice(2), outside],
    [outside, called.number, called],
  ]);
  return once(call, legsThrough(call, caller, dialled, relays, callee, options));
}

/** The PBX challenges the caller, or is challenged itself, or both. */
function challengedRelay(call: Call): Outcome {
  const options = call.random.pick<LegOptions[]>([
    [{ challenge: 401 }, {}],
    [{}, { challenge: 407 }],
    [{ challenge: 401 }, { challenge: 407 }],
  ]);
  return officeCall(call, [PBX], options);
}

/** A border takes the call on one address and sends it from another. One kind keeps the SDP, one holds a BYE. */
function border(call: Call, keepsSdp: boolean): Outcome {
  const caller = outsider(call);
  const user = keepsSdp && call.random.chance(0.3) ? 'anonymous' : caller.user;
  const to = desk(call).number;
  const outer = new TappedLeg(
    call,
    { ...caller, user },
    { user: to, host: operator.BORDER_OUTSIDE },
  );
  const inner = new TappedLeg(
    call,
    { user, host: operator.BORDER_INSIDE },
    { user: to, host: SWITCH },
    keepsSdp ? { sdpOrigin: outer.sdpOrigin } : {},
  );
  return once(call, [outer, inner], { holdsByeMs: keepsSdp ? 0 : 2100 });
}

/** The PBX rings two to four phones at once. */
function ringGroup(call: Call): Outcome {
  const [caller, called] = [outsider(call), desk(call)];
  const legs = legsThrough(call, caller, called.number, [PBX], called);
  const alsoRinging = Array.from(
    { length: call.random.between(1, 3) },
    () => new TappedLeg(call, { ...caller, host: PBX }, desk(call, called.tenant)),
  );
  return once(call, legs, { alsoRinging });
}

/** Everyone calls one number, hears a prompt as early media, and is put through to an agent. */
function hotline(call: Call): Outcome {
  const legs = legsThrough(call, outsider(call), operator.HOTLINE, [PBX], desk(call));
  const first = (): void => {
    legs[0].respond(call.now + 2, 183);
    call.wait(2000, 8000);
  };
  return once(call, legs, { first });
}

/** Every call shows the main number, on both sides of the PBX. */
function switchboard(call: Call): Outcome {
  const callee = outsider(call);
  return once(call, legsThrough(call, HEAD_OFFICE, callee.user, [PBX], callee));
}

function anonymous(call: Call): Outcome {
  const [caller, called] = [{ ...outsider(call), user: 'anonymous' }, desk(call)];
  return once(call, legsThrough(call, caller, called.number, [PBX], called));
}

/** The PBX shows the tenant's first number in place of the extension. */
function companyNumber(call: Call): Outcome {
  const [caller, callee] = [desk(call), outsider(call)];
  const shown = { user: `${caller.number.slice(0, -2)}00`, host: PBX };
  const inward = new TappedLeg(call, caller, { user: callee.user.slice(2), host: PBX });
  return once(call, [inward, new TappedLeg(call, shown, callee)]);
}

/** The switch swaps the customer's prefix for the carrier's, and keeps the SDP, as Sippy does. */
function prefixed(call: Call): Outcome {
  const { ACME, ACME_PREFIX, CARRIER_PREFIX } = operator;
  const callee = outsider(call);
  const digits = callee.user.slice(1);
  const inward = new TappedLeg(call, ACME, { user: ACME_PREFIX + digits, host: SWITCH });
  const to = { ...callee, user: encodeURIComponent(CARRIER_PREFIX) + digits };
  const { sdpOrigin } = inward;
  return once(call, [inward, new TappedLeg(call, { ...ACME, host: SWITCH }, to, { sdpOrigin })]);
}

/** A trunk authenticates, and now and then shows a number that is another customer's. */
function trunk(call: Call): Outcome {
  const shop = call.random.pick<End>(operator.SHOPS);
  const caller = call.random.chance(0.3) ? { ...shop, user: desk(call).number } : shop;
  const callee = operator.abroad(call);
  return once(call, legsThrough(call, caller, callee.user, [SWITCH], callee, [{ challenge: 407 }]));
}

/** The first carrier refuses, and the PBX tries the second. */
function failover(call: Call): Outcome {
  const [caller, callee] = [desk(call), outsider(call)];
  const second = { ...callee, ...operator.SECOND_CARRIER };
  const legs = legsThrough(call, caller, callee.user, [PBX], second);
  const refused = new TappedLeg(call, { ...caller, host: PBX }, callee);
  const ending = relay(call, legs, { first: () => tryInVain(call, refused, 503) });
  return truthOf(ending, [...legs, refused]);
}

/** No relay: calls that are alike in caller, SDP and length, since each plays one recording. */
function dialler(call: Call): Outcome {
  const caller = { ...HEAD_OFFICE, host: operator.DIALLER };
  const leg = new TappedLeg(call, caller, outsider(call), { sdpOrigin: '1 1' });
  return once(call, [leg], { talkMs: 30_000 });
}

/** No relay: a call ends at a PBX or begins there, and each shows the main number. */
function unrelated(call: Call, inward: string, outward: string): Outcome {
  const [host, callee] = call.random.chance(0.5)
    ? [HEAD_OFFICE.host, { user: inward, host: ANALOGUE_PBX }]
    : [ANALOGUE_PBX, { ...operator.CARRIER, user: outward }];
  return once(call, [new TappedLeg(call, { ...HEAD_OFFICE, host }, callee)]);
}

/** The PBX sends a call back out to another number, and no header says so. */
function forwardedOut(call: Call): Outcome {
  const [caller, called] = [outsider(call), desk(call)];
  const inward = new TappedLeg(call, caller, { user: called.number, host: PBX });
  const onward = new TappedLeg(call, { ...caller, host: PBX }, outsider(call));
  const ending = relay(call, [inward, onward]);
  return truthOf(ending, [inward, onward], [owes(caller, inward), owes(called, onward)]);
}

/** Each flow, with its share of the mix in percent. */
export const RELAY_FLOWS = {
  relayed: flow(14, (call) => officeCall(call, [PBX])),
  'relayed-in-a-row': flow(4, (call) =>
    officeCall(call, [PBX, SWITCH, GATEWAY].slice(0, call.random.between(2, 3))),
  ),
  'relayed-challenged': flow(6, challengedRelay),
  border: flow(4, (call) => border(call, true)),
  'border-holds-bye': flow(3, (call) => border(call, false)),
  'ring-group': flow(4, ringGroup),
  hotline: flow(4, hotline),
  switchboard: flow(4, switchboard),
  anonymous: flow(3, anonymous),
  'company-number': flow(5, companyNumber),
  prefixed: flow(4, prefixed),
  trunk: flow(5, trunk),
  failover: flow(3, failover),
  dialler: flow(3, dialler),
  'in-and-out': flow(4, (call) => unrelated(call, desk(call).number, call.number())),
  'forwarded-out': flow(2, forwardedOut),
  // Between extensions, nothing but timing tells these from relayed calls. It shows the limit of
  // joining on timing, and is played only by name.
  'tie-line': flow(0, (call) =>
    unrelated(call, desk(call).user, String(call.random.between(3000, 3999))),
  ),
};
