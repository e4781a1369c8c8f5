// What a relay does with its legs, at the pace of real ones, and what is then owed.
import type { Call, Outcome, TrueCharge } from '../call.js';
import { isCustomer, type End } from './operator.js';
import type { TappedLeg } from './tapped-leg.js';

type Delay = readonly [min: number, max: number];

// How long a relay takes to pass each on, in milliseconds, as seen in captures of real ones.
const INVITE_DELAY: Delay = [3, 502];
const RESPONSE_DELAY: Delay = [0, 107];
const BYE_DELAY: Delay = [0, 414];

export type Ending = Pick<Outcome, 'state' | 'statusCode'>;

export const COMPLETED: Ending = { state: 'completed', statusCode: 200 };

export interface RelayOptions {
  /** Legs that ring along with the last one, and are cancelled. */
  readonly alsoRinging?: readonly TappedLeg[];
  /** What the first relay does before it dials. */
  readonly first?: () => void;
  readonly talkMs?: number;
  /** A relay passes the BYE on this late, and answers it only when the far end has. */
  readonly holdsByeMs?: number;
}

/** Takes the legs in turn, with a relay's delay between them. */
function pass(
  call: Call,
  legs: readonly TappedLeg[],
  delay: Delay,
  act: (leg: TappedLeg) => void,
): void {
  legs.forEach((leg, place) => {
    if (place > 0) call.now += call.random.delay(...delay);
    act(leg);
  });
}

export function dial(call: Call, legs: readonly TappedLeg[], first?: () => void): void {
  pass(call, legs, INVITE_DELAY, (leg) => {
    call.now = leg.dial(call.now);
    if (leg === legs[0]) first?.();
  });
}

export function respond(call: Call, legs: readonly TappedLeg[], status: number): void {
  pass(call, legs.toReversed(), RESPONSE_DELAY, (leg) => leg.respond(call.now, status));
}

export function ring(call: Call, legs: readonly TappedLeg[]): void {
  call.wait(100, 900);
  respond(call, legs, 180);
  call.wait(500, 12_000);
}

export function connect(call: Call, legs: readonly TappedLeg[]): void {
  dial(call, legs);
  ring(call, legs);
  respond(call, legs, 200);
}

/** A relay tries a leg of its own, which is refused with this status or, with 487, rings out. */
export function tryInVain(call: Call, leg: TappedLeg, status: number, headers?: string): void {
  call.wait(3, 30);
  dial(call, [leg]);
  if (status === 487) {
    ring(call, [leg]);
    leg.cancel(call.now);
  }
  call.wait(5, 150);
  leg.respond(call.now, status, headers);
}

export function talk(
  call: Call,
  legs: readonly TappedLeg[],
  { talkMs = call.talkMs, holdsByeMs = 0 }: RelayOptions = {},
): void {
  call.now += talkMs;
  const byCallee = call.random.chance(0.4);
  const inTurn = byCallee ? legs.toReversed() : legs;
  const confirmedAt = holdsByeMs > 0 ? call.now + holdsByeMs + call.latency : undefined;
  const delay: Delay = holdsByeMs > 0 ? [holdsByeMs, holdsByeMs] : BYE_DELAY;
  pass(call, inTurn, delay, (leg) => leg.hangUp(call.now, byCallee, confirmedAt));
}

/** Plays one call over legs that relays put end to end. It may be refused or cancelled. */
export function relay(call: Call, legs: readonly TappedLeg[], options: RelayOptions = {}): Ending {
  const { random } = call;
  const { alsoRinging = [] } = options;
  const stopOthers = (): void => {
    for (const leg of alsoRinging) {
      leg.cancel(call.now + random.delay(...RESPONSE_DELAY));
      leg.respond(call.now + RESPONSE_DELAY[1] + random.delay(...RESPONSE_DELAY), 487);
    }
  };

  dial(call, legs, options.first);
  for (const leg of alsoRinging)
    leg.respond(leg.dial(call.now + random.between(0, 5)) + random.between(20, 90), 180);

  if (alsoRinging.length === 0 && random.chance(0.12)) {
    const statusCode = random.pick([486, 486, 404, 480, 503]);
    call.wait(100, 900);
    respond(call, legs, statusCode);
    return { state: 'failed', statusCode };
  }
  ring(call, legs);

  if (random.chance(0.12)) {
    // A PBX ends the caller's leg at once; a border controller waits for the far end.
    const atOnce = random.chance(0.5);
    pass(call, legs, RESPONSE_DELAY, (leg) => {
      leg.cancel(call.now);
      if (atOnce) leg.respond(call.now + call.latency, 487);
    });
    stopOthers();
    call.now += call.latency;
    if (!atOnce) respond(call, legs, 487);
    return { state: 'cancelled', statusCode: 487 };
  }

  stopOthers();
  respond(call, legs, 200);
  talk(call, legs, options);
  return COMPLETED;
}

/** Somebody owes the talk time of a leg. */
export function owes(payer: End, leg: TappedLeg, to = leg.callee.user): TrueCharge {
  const { account, user, host } = payer;
  const chargeable = isCustomer(account);
  return { party: `sip:${user}@${host}`, account, chargeable, to, durationMs: leg.talkMs };
}

/** One call over these legs, of which the first is its caller's. */
export function truthOf(
  ending: Ending,
  legs: readonly [TappedLeg, ...TappedLeg[]],
  charges: readonly TrueCharge[] = [owes(legs[0].caller, legs[0])],
): Outcome {
  const callingParty = legs[0].route.from;
  return {
    ...ending,
    durationMs: charges[0]?.durationMs ?? 0,
    icid: null,
    callIds: legs.map(({ callId }) => callId),
    callingParty,
    charges: charges
      .map((charge, at) => (at === 0 ? { ...charge, party: callingParty } : charge))
      .filter(({ durationMs }) => durationMs > 0),
  };
}

/** Gives each flow its share of the traffic. Real calls come in no rhythm. */
export function flow(
  share: number,
  play: (call: Call) => Outcome | Outcome[],
): { share: number; play: typeof play } {
  return {
    share,
    play: (call) => {
      call.wait(0, 1000);
      return play(call);
    },
  };
}
