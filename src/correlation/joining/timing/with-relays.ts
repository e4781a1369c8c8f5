import type { Relay } from '../../legs/leg.js';
import type { JudgedLeg } from '../../outcome/outcome.js';
import type { Policy } from '../../policy.js';
import { append, groupBy } from '../../support/lists.js';
import { bucketOf, marksOf } from './marks.js';
import { RelayFinder } from './relay-finder.js';
import { timingsOf } from './timing.js';

/** The legs, with the relays among them. It takes all the legs that there are. */
export function withRelays(legs: readonly JudgedLeg[], policy: Policy): readonly JudgedLeg[] {
  if (!policy.joinByTiming) return legs;
  const timings = new Map(legs.map((leg) => [leg.view.leg.key, timingsOf(leg)]));
  const marks = groupBy([...timings.values()].flatMap(marksOf), bucketOf);
  const finder = new RelayFinder(
    { marksIn: (bucket) => marks.get(bucket) ?? [], timingsOf: (key) => timings.get(key) ?? [] },
    policy.network,
  );

  const found = new Map<string, Relay[]>();
  for (const key of timings.keys()) {
    const relay = finder.relayTo(key);
    if (relay) for (const end of [relay.from, relay.to]) append(found, end, relay);
  }
  return legs.map(({ view, outcome }) => {
    const relays = found.get(view.leg.key);
    return { view: relays ? { ...view, leg: { ...view.leg, relays } } : view, outcome };
  });
}
