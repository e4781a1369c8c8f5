import { fileByTag, hasTooManyCalls, isFiledKey } from '../../correlation/calls/filing.js';
import { MAX_GAP_MS } from '../../correlation/support/tolerances.js';
import { mergeLeg, sequelKey, type Leg } from '../../correlation/legs/leg.js';
import type { Sighting } from '../../correlation/legs/sighting.js';
import type { Policy } from '../../correlation/policy.js';
import type { Sql } from '../postgres/sql.js';
import { decodeLeg } from '../rows/leg-row.js';
import type { LegFacts } from './batch.js';
import { refuseLateLegs, withoutReplays, type RefusedLeg } from './closed-legs.js';
import { asNewLeg, loadLegs, type ClosedLeg, type WorkingLeg } from './legs.js';
import { loadWorkingSet, type WorkingSet } from './working-set.js';

/** Merges facts with the stored legs. Resolves to all that they bear on, and to those that come too late. */
export async function mergeFacts(
  tx: Sql,
  incoming: readonly LegFacts[],
  policy: Policy,
): Promise<{ set: WorkingSet; tooLate: Leg[] }> {
  const { changed, refused } = await mergeWithStored(
    tx,
    incoming.map(({ key, facts }) => decodeLeg(key, facts)),
  );
  for (;;) {
    const legs = [...changed.values()];
    const set = await loadWorkingSet(tx, legs, policy);
    // Asked last. What retention closes after this has changed since it was read.
    const late = await refuseLateLegs(tx, legs, policy);
    if (late.length === 0) return { set, tooLate: await withoutReplays(tx, refused) };
    for (const { leg, before } of late) {
      const sightings = leg.sightings.filter((seen) => !before?.sightings.includes(seen));
      refused.push({ leg: { ...leg, sightings } });
      changed.delete(leg.key);
    }
  }
}

/** Sorts out the legs that are new or have news, and those that are closed. */
async function mergeWithStored(
  tx: Sql,
  incoming: readonly Leg[],
): Promise<{ changed: Map<string, WorkingLeg>; refused: RefusedLeg[] }> {
  const changed = new Map<string, WorkingLeg>();
  const refused: RefusedLeg[] = [];
  for (let legs = incoming; legs.length > 0;) {
    const stored = await loadLegs(
      tx,
      legs.map(({ key }) => key),
    );
    const further: Leg[] = [];
    for (const leg of legs) {
      const known = stored.get(leg.key) ?? asNewLeg({ ...leg, sightings: [] });
      if ('leg' in known) {
        const { changes, filed } = add(known, leg);
        if (changes) changed.set(leg.key, changes);
        for (const one of filed) further.push(one);
      } else {
        const sightings = leg.sightings.filter((seen) => isOfLaterCall(seen, leg, known));
        const late = leg.sightings.filter((seen) => !isOfLaterCall(seen, leg, known));
        refused.push({ leg: mergeLeg(undefined, { ...leg, sightings: late }), closed: known });
        if (sightings.length > 0) further.push({ ...leg, key: sequelKey(leg.key), sightings });
      }
    }
    legs = further;
  }
  return { changed, refused };
}

/** The stored leg if this changes it, and what goes on to the legs of single tags. */
function add(known: WorkingLeg, incoming: Leg): { changes?: WorkingLeg; filed: Leg[] } {
  const { leg } = known;
  if (known.isFiled) return { filed: fileByTag(incoming) };
  if (hasTooManyCalls(leg, incoming.sightings)) {
    return {
      changes: {
        ...known,
        leg: { ...leg, sightings: [], relays: [], decisions: [] },
        isFiled: true,
      },
      filed: fileByTag({ ...leg, sightings: leg.sightings.concat(incoming.sightings) }),
    };
  }
  const merged = mergeLeg(leg, incoming);
  // A replay mends what an earlier release derived, even if it adds no fact.
  const isCurrent = merged === leg && known.version > 0;
  return { changes: isCurrent ? undefined : { ...known, leg: merged }, filed: [] };
}

/** A Call-ID that is used again starts a new session, even after its first has been closed. */
function isOfLaterCall({ time, fromTag, toTag }: Sighting, leg: Leg, closed: ClosedLeg): boolean {
  if (leg.method !== 'INVITE' || isFiledKey(leg.key) || time <= closed.seenTo) return false;
  const { tags } = closed;
  if (tags) return !tags.includes(fromTag) && !tags.includes(toTag);
  return time > Math.max(closed.seenTo, closed.refusedTo) + MAX_GAP_MS;
}
