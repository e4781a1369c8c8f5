import { judge, sessionsOf } from '../../correlation/correlate.js';
import type { DerivedSession } from '../../correlation/derive-session.js';
import type { JudgedLeg } from '../../correlation/outcome/outcome.js';
import type { Policy } from '../../correlation/policy.js';
import { applyRegistrations } from '../../correlation/registrations/session-registrations.js';
import { flatten } from '../../correlation/support/lists.js';
import { loadDownFunctions } from '../outbox/down-functions.js';
import type { Sql } from '../postgres/sql.js';
import { loadRegistry } from '../registrations/load-registry.js';
import { saveJoinKeys } from './join-keys.js';
import { saveLegs, type StoredLeg, type WorkingLeg } from './legs.js';
import { mergeSessions, saveSessions } from './sessions.js';
import { MarkChanges } from './timing-marks.js';
import { loadWorkingSet } from './working-set.js';
import { WriteBehind } from './write-behind.js';

/** Stores some legs, and makes anew every session that they can have a bearing on. */
export async function rederive(
  tx: Sql,
  start: readonly WorkingLeg[],
  policy: Policy,
): Promise<void> {
  if (start.length === 0) return;
  const { parts, crowded, changedKeys } = await loadWorkingSet(tx, start, policy);
  const circumstances = { policy, crowded, down: await loadDownFunctions(tx, policy) };
  const writes = new WriteBehind(tx);
  const marks = new MarkChanges(policy);
  try {
    await saveJoinKeys(writes, changedKeys);
    for (const part of parts) {
      const calls = part.map((working) => {
        const judged = judge(working.leg, policy);
        marks.add(working, judged);
        return judged;
      });
      const derived = sessionsOf(flatten(calls), circumstances);
      await writes.done();
      const registry = await loadRegistry(tx, derived);
      const { legs, changed, mergedInto } = compare(part, calls, derived);

      // Unchanged legs too: two writers that read one leg must not both commit.
      await saveLegs(writes, legs);
      await saveSessions(
        writes,
        derived.map((one) => ({
          session: applyRegistrations(one, registry, policy),
          legs: one.legs,
          firstSeenAt: one.firstSeenAt,
          timeout: one.timeout,
          hasNewFacts: changed.has(one.session.id),
        })),
      );
      await mergeSessions(writes, mergedInto);
    }
    await marks.save(writes);
  } finally {
    await writes.done();
  }
}

/** Each leg's sessions, those that have gained or lost facts, and those that became part of another. */
function compare(
  part: readonly WorkingLeg[],
  calls: readonly (readonly JudgedLeg[])[],
  derived: readonly DerivedSession[],
): { legs: StoredLeg[]; changed: Set<string>; mergedInto: Map<string, string> } {
  const sessionOf = new Map<string, string>();
  for (const { session, legs } of derived)
    for (const { key } of legs) sessionOf.set(key, session.id);
  const remaining = new Set(sessionOf.values());
  const changed = new Set<string>();
  const mergedInto = new Map<string, string>();

  const legs = part.map(({ leg, before, sessionIds: oldIds }, at) => {
    const sessionIds = (calls[at] ?? []).flatMap(({ view }) => sessionOf.get(view.leg.key) ?? []);
    for (const id of sessionIds)
      if (!oldIds.includes(id) || leg.sightings !== before?.sightings) changed.add(id);
    oldIds.forEach((oldId, call) => {
      const id = sessionIds[call] ?? sessionIds.at(-1);
      if (id === undefined || sessionIds.includes(oldId)) return;
      if (remaining.has(oldId)) changed.add(oldId);
      else mergedInto.set(oldId, id);
    });
    return { leg, sessionIds };
  });
  return { legs, changed, mergedInto };
}
