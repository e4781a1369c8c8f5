import type { SipEvent } from '../events/event.js';
import { fileByTag, hasTooManyCalls } from './calls/filing.js';
import { judge, sessionsOf } from './correlate.js';
import { indexKeysOf, MAX_LEGS_PER_KEY } from './joining/join-keys.js';
import { withCauses } from './joining/cause-finder.js';
import { Facts } from './facts.js';
import { mergeLeg } from './legs/leg.js';
import type { Policy } from './policy.js';
import { Registry } from './registrations/registry.js';
import { applyRegistrations } from './registrations/session-registrations.js';
import { withinSize } from './session-size.js';
import type { Session } from './session.js';
import { compareText, groupBy } from './support/lists.js';
import { NONE_DOWN } from './values/selection.js';

/** Correlates in memory, by the same rules as the service. */
export class Correlator {
  private readonly facts: Facts;

  constructor(private readonly policy: Policy) {
    this.facts = new Facts(policy);
  }

  add(event: SipEvent): void {
    this.facts.add(event);
  }

  /** The sessions by start, with a null one last. The end of input times out what is open. */
  finish(): Session[] {
    const { policy } = this;
    const legs = [...this.facts.legs.values()]
      .flatMap((leg) => (hasTooManyCalls(leg) ? fileByTag(leg) : leg))
      .map((leg) => mergeLeg(undefined, { ...leg, silentThrough: Infinity }));
    const uses = groupBy(
      legs.flatMap((leg) => indexKeysOf(leg, policy)),
      (key) => key,
    );
    const crowded = new Set(
      [...uses.keys()].filter((key) => (uses.get(key)?.length ?? 0) > MAX_LEGS_PER_KEY),
    );
    const registry = new Registry(this.facts.registrations);
    const calls = legs.flatMap((leg) => judge(leg, policy));

    return sessionsOf(withCauses(calls, policy), { policy, crowded, down: NONE_DOWN })
      .map((derived) => ({
        ...withinSize(applyRegistrations(derived, registry, policy)),
        settled: true,
        revision: 1,
      }))
      .sort(
        (a, b) => compareText(a.startedAt ?? 'z', b.startedAt ?? 'z') || compareText(a.id, b.id),
      );
  }
}
