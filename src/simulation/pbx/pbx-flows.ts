// Calls through elements that give each leg a new Call-ID and keep no icid, and calls that only
// look so. All share a few hosts, and one tap sees them all.
import type { Call, Outcome } from '../call.js';
import { relay, type RelayOptions } from './relay.js';
import { TappedLeg, type End, type LegOptions } from './tapped-leg.js';

const PBX = '192.0.2.20';
const SWITCH = '192.0.2.21';
const GATEWAY = '192.0.2.22';
const BORDER_OUTSIDE = '192.0.2.23';
const BORDER_INSIDE = '192.0.2.24';
const DIALLER = '192.0.2.25';
const OPERATOR_CONSOLE = '192.0.2.26';
const CARRIER = '203.0.113.5';

// The company's own numbers are from the London range that is set aside for fiction.
const MAIN_NUMBER = '+442079460000';
const HOTLINE = '+442079460999';

function directNumber({ random }: Call): string {
  return `+442079460${random.between(100, 899)}`;
}

function outsider(call: Call): End {
  return { user: call.number(), host: CARRIER };
}

function phone({ random }: Call): End {
  const desk = random.between(1, 250);
  return { user: String(2000 + desk), host: `198.51.100.${desk}` };
}

/** A leg from each host to the next, all from one caller. The last may name the callee anew. */
function legsThrough(
  call: Call,
  caller: End,
  dialled: string,
  relays: readonly string[],
  callee: End,
  optionsAt: (place: number) => LegOptions = () => ({}),
): TappedLeg[] {
  const senders = [caller.host, ...relays];
  return [...relays.map((host) => ({ user: dialled, host })), callee].map(
    (to, at) => new TappedLeg(call, { ...caller, host: senders[at] ?? '' }, to, optionsAt(at)),
  );
}

/** One call, which lasts as long as its caller's leg. */
function once(call: Call, legs: readonly TappedLeg[], options: RelayOptions = {}): Outcome[] {
  const callIds = [...legs, ...(options.alsoRinging ?? [])].map(({ callId }) => callId);
  return relay(call, legs, options)
    .slice(0, 1)
    .map((outcome) => ({ ...outcome, callIds }));
}

/** From desk to desk, from a desk to a number dialled without its country code, or to a desk. */
function officeCall(
  call: Call,
  relays: readonly string[],
  optionsAt?: (place: number) => LegOptions,
): Outcome[] {
  const outside = outsider(call);
  const desk = phone(call);
  const [caller, dialled, callee] = call.random.pick<[End, string, End]>([
    [phone(call), desk.user, { ...desk, user: `desk${desk.user}` }],
    [phone(call), outside.user.slice(2), outside],
    [outside, directNumber(call), desk],
  ]);
  return once(call, legsThrough(call, caller, dialled, relays, callee, optionsAt));
}

/** The PBX challenges the caller, or is challenged itself, or both. */
function challengedRelay(call: Call): Outcome[] {
  const legs = call.random.pick<LegOptions[]>([
    [{ challenge: 401 }, {}],
    [{}, { challenge: 407 }],
    [{ challenge: 401 }, { challenge: 407 }],
  ]);
  return officeCall(call, [PBX], (place) => legs[place] ?? {});
}

/** A border controller takes the call on one address, sends it from another, and passes SDP on. */
function border(call: Call): Outcome[] {
  const user = call.random.chance(0.3) ? 'anonymous' : call.number();
  const to = directNumber(call);
  const outer = new TappedLeg(call, { user, host: CARRIER }, { user: to, host: BORDER_OUTSIDE });
  const inner = new TappedLeg(
    call,
    { user, host: BORDER_INSIDE },
    { user: to, host: SWITCH },
    { sdpOrigin: outer.sdpOrigin },
  );
  return once(call, [outer, inner]);
}

/** The PBX rings two to four phones at once. */
function ringGroup(call: Call): Outcome[] {
  const caller = outsider(call);
  const legs = legsThrough(call, caller, directNumber(call), [PBX], phone(call));
  const alsoRinging = Array.from(
    { length: call.random.between(1, 3) },
    () => new TappedLeg(call, { ...caller, host: PBX }, phone(call)),
  );
  return once(call, legs, { alsoRinging });
}

/** Everyone calls one number, hears a prompt, and is put through to an agent. */
function hotline(call: Call): Outcome[] {
  const caller = outsider(call);
  const legs = legsThrough(call, caller, HOTLINE, [PBX], phone(call));
  return once(call, legs, { promptMs: call.random.between(2000, 8000) });
}

/** Every call shows the main number, on both sides of the PBX. */
function switchboard(call: Call): Outcome[] {
  const callee = outsider(call);
  const caller = { user: MAIN_NUMBER, host: OPERATOR_CONSOLE };
  return once(call, legsThrough(call, caller, callee.user, [PBX], callee));
}

/** No relay: calls that are alike in caller, SDP and length, since each plays one recording. */
function dialler(call: Call): Outcome[] {
  const caller = { user: MAIN_NUMBER, host: DIALLER };
  const callee = outsider(call);
  const leg = new TappedLeg(call, caller, callee, { sdpOrigin: '1 1' });
  return once(call, [leg], { talkMs: 30_000 });
}

/** No relay: a call ends at the PBX or begins there, and each shows the main number. */
function unrelated(call: Call, inward: string, outward: string): Outcome[] {
  const [host, callee] = call.random.chance(0.5)
    ? [GATEWAY, { user: inward, host: PBX }]
    : [PBX, { user: outward, host: CARRIER }];
  return once(call, [new TappedLeg(call, { user: MAIN_NUMBER, host }, callee)]);
}

/** The PBX sends a call back out to another number, which is a charge of its own. */
function forwardedOut(call: Call): Outcome[] {
  return relay(call, legsThrough(call, outsider(call), directNumber(call), [PBX], outsider(call)));
}

/** Each flow, with its share in percent. */
export const PBX_FLOWS = {
  relayed: { share: 25, play: (call: Call) => officeCall(call, [PBX]) },
  'relayed-in-a-row': {
    share: 8,
    play: (call: Call) =>
      officeCall(call, [PBX, SWITCH, GATEWAY].slice(0, call.random.between(2, 3))),
  },
  'relayed-challenged': { share: 12, play: challengedRelay },
  border: { share: 8, play: border },
  'ring-group': { share: 8, play: ringGroup },
  hotline: { share: 8, play: hotline },
  switchboard: { share: 8, play: switchboard },
  dialler: { share: 8, play: dialler },
  'in-and-out': {
    share: 12,
    play: (call: Call) => unrelated(call, directNumber(call), call.number()),
  },
  'forwarded-out': { share: 3, play: forwardedOut },
  // Between extensions, nothing but timing tells these from relayed calls. It shows the limit of
  // joining on timing, and is played only by name.
  'tie-line': {
    share: 0,
    play: (call: Call) =>
      unrelated(call, phone(call).user, String(call.random.between(3000, 3999))),
  },
} as const;
