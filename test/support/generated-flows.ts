import fc from 'fast-check';

import { Call } from './call.js';

const NODES = ['pcscf', 'scscf', 'as', 'ibcf', 'left', 'right'];

const plans = fc.record({
  start: fc.nat(200),
  talk: fc.integer({ min: 1, max: 600 }),
  ending: fc.constantFrom('caller', 'callee', 'caller', 'silence', 'busy', 'cancel'),
  challenged: fc.boolean(),
  refreshed: fc.boolean(),
  fork: fc.constantFrom('none', 'refused', 'silent', 'answered'),
  b2bua: fc.constantFrom('none', 'keeps the icid', 'behind a border', 'tries twice'),
  skews: fc.array(fc.integer({ min: -20, max: 20 }), { minLength: 6, maxLength: 6 }),
});

export type Plan = typeof plans extends fc.Arbitrary<infer T> ? T : never;

/** A few calls with forks, challenges, B2BUAs and skewed clocks. */
export const callPlans = fc.array(plans, { minLength: 1, maxLength: 4 });

/** What a plan must be billed as, known without any correlation. */
export function truthOf({ ending, talk, refreshed }: Plan) {
  if (ending === 'busy') return { state: 'failed', durationMs: 0 };
  if (ending === 'cancel') return { state: 'cancelled', durationMs: 0 };
  if (ending === 'silence') return { state: 'timed-out', durationMs: refreshed ? talk * 500 : 0 };
  return { state: 'completed', durationMs: talk * 1000 };
}

/** `name` makes the call's Call-IDs and caller its own. */
export function eventsOf(plan: Plan, name: string, icid = name) {
  const { start, challenged, fork, b2bua } = plan;
  const skew = Object.fromEntries(NODES.map((node, at) => [node, plan.skews[at]!]));
  const common = { icid, skew, from: `sip:${name}@home1.example`, to: `sip:${name}@home2.example` };
  const cseq = challenged ? 2 : 1;

  const caller = new Call({ ...common, callId: `${name}-a`, path: ['pcscf', 'scscf', 'as'] });
  const legs = [caller];
  if (challenged) caller.start(start).respond(start, 407);
  play(caller, plan, start + 1, cseq);

  if (fork !== 'none') {
    const branch = { fork: ['left'], tag: 'loser', cseq, seenBy: ['left'] };
    caller.start(start + 1, branch).respond(start + 2, 180, branch);
    if (fork === 'refused') caller.respond(start + 3, 503, branch);
    if (fork === 'answered' && !['busy', 'cancel'].includes(plan.ending))
      caller.respond(start + 6, 200, branch).bye(start + 6.5, { ...branch, cseq: 3 });
  }
  if (b2bua === 'tries twice') {
    const tried = new Call({ ...common, callId: `${name}-t`, path: ['as', 'right'] });
    legs.push(tried.start(start + 1.1).respond(start + 1.2, 503));
  }
  if (b2bua !== 'none') {
    const onward = { ...common, callId: `${name}-b`, path: ['as', 'ibcf'] };
    const seenBy = b2bua === 'behind a border' ? ['as'] : undefined;
    legs.push(play(new Call(onward), plan, start + 1.3, 1, seenBy));
    if (seenBy)
      legs.push(play(new Call({ ...onward, icid: `${icid}'` }), plan, start + 1.3, 1, ['ibcf']));
  }
  return legs.flatMap(({ events }) => events);
}

function play(call: Call, plan: Plan, start: number, cseq: number, seenBy?: string[]) {
  const { ending, talk, refreshed } = plan;
  const options = { cseq, seenBy };
  const answer = plan.start + 6;
  call.start(start, options).respond(start + 1, 180, options);
  if (ending === 'busy') return call.respond(answer, 486, options);
  if (ending === 'cancel') return call.cancel(answer, options).respond(answer, 487, options);
  call.respond(answer, 200, options).send(answer, 'ACK', null, options);
  if (refreshed) call.send(answer + talk / 2, 'INVITE', 200, { cseq: 50, seenBy });
  return ending === 'silence' ? call : call.bye(answer + talk, { by: ending, seenBy });
}

/** Traffic as it may arrive: some icids shared, some events lost, some repeated, in any order. */
export const arrivals = fc
  .record({
    calls: callPlans,
    oneIcid: fc.boolean(),
    lostPercent: fc.constantFrom(0, 10, 50),
    dice: fc.infiniteStream(fc.noBias(fc.nat(999))),
  })
  .map(({ calls, oneIcid, lostPercent, dice }) => (prefix: string) => {
    const roll = (): number => dice.next().value;
    const events = calls
      .flatMap((plan, at) => eventsOf(plan, `${prefix}${at}`, oneIcid ? prefix : undefined))
      .filter(() => roll() >= lostPercent * 10);
    const shuffled = [...events, ...events.filter(() => roll() < 200)]
      .map((event) => ({ event, place: roll() }))
      .sort((a, b) => a.place - b.place)
      .map(({ event }) => event);
    const batches = [];
    while (shuffled.length > 0) batches.push(shuffled.splice(0, 1 + (roll() % 60)));
    return { events, batches };
  });
