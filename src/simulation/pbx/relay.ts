import type { Call, Outcome } from '../call.js';
import type { TappedLeg } from './tapped-leg.js';

// How long a relay takes to pass each on, in milliseconds, as seen in captures of real ones.
const INVITE_DELAY = [3, 502] as const;
const RESPONSE_DELAY = [0, 107] as const;
const BYE_DELAY = [0, 414] as const;

export interface RelayOptions {
  /** Legs that ring along with the last one, and are cancelled. */
  readonly alsoRinging?: readonly TappedLeg[];
  /** The first relay plays a prompt for this long before it dials. */
  readonly promptMs?: number;
  readonly talkMs?: number;
}

/** Plays one call over legs that relays put end to end, and gives what happened on each. */
export function relay(
  call: Call,
  legs: readonly TappedLeg[],
  { alsoRinging = [], promptMs = 0, talkMs = call.talkMs }: RelayOptions = {},
): Outcome[] {
  const { random } = call;
  /** Takes the legs in turn, with a relay's delay between them. Gives the time on each. */
  const pass = (
    toCaller: boolean,
    [min, max]: readonly [number, number],
    act: (leg: TappedLeg) => void,
  ): number[] => {
    const times = (toCaller ? legs.toReversed() : legs).map((leg, place) => {
      if (place > 0) call.now += random.delay(min, max);
      act(leg);
      return call.now;
    });
    return toCaller ? times.reverse() : times;
  };
  const respond = (status: number): number[] =>
    pass(true, RESPONSE_DELAY, (leg) => leg.respond(call.now, status));
  const stopOthers = (at: number): void => {
    for (const leg of alsoRinging) {
      leg.cancel(at + random.delay(...RESPONSE_DELAY));
      leg.respond(at + RESPONSE_DELAY[1] + random.delay(...RESPONSE_DELAY), 487);
    }
  };
  const outcomes = (state: Outcome['state'], statusCode: number, ms: number[] = []): Outcome[] =>
    legs.map(({ callId, route }, at) => {
      const own = { icid: null, callIds: [callId], callingParty: route.from };
      return { state, statusCode, durationMs: ms[at] ?? 0, ...own };
    });

  // Real calls come in no rhythm.
  call.wait(0, 1000);
  pass(false, INVITE_DELAY, (leg) => {
    call.now = leg.dial(call.now);
    if (leg !== legs[0] || promptMs === 0) return;
    leg.respond(call.now + 2, 183);
    call.now += promptMs;
  });
  for (const leg of alsoRinging)
    leg.respond(leg.dial(call.now + random.between(0, 5)) + random.between(20, 90), 180);
  call.wait(100, 900);

  if (alsoRinging.length === 0 && random.chance(0.12)) {
    const statusCode = random.pick([486, 486, 404, 480, 503]);
    respond(statusCode);
    return outcomes('failed', statusCode);
  }
  respond(180);
  call.wait(500, 12_000);

  if (random.chance(0.12)) {
    // A PBX ends the caller's leg at once; a border controller waits for the far end.
    const atOnce = random.chance(0.5);
    pass(false, RESPONSE_DELAY, (leg) => {
      leg.cancel(call.now);
      if (atOnce) leg.respond(call.now + call.latency, 487);
    });
    stopOthers(call.now);
    call.now += call.latency;
    if (!atOnce) respond(487);
    return outcomes('cancelled', 487);
  }

  stopOthers(call.now);
  const answeredAt = respond(200);
  call.now += talkMs;
  const byCallee = random.chance(0.4);
  const endedAt = pass(byCallee, BYE_DELAY, (leg) => leg.hangUp(call.now, byCallee));
  const durations = endedAt.map((at, place) => at - (answeredAt[place] ?? at));
  return outcomes('completed', 200, durations);
}
