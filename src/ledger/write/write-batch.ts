import { MAX_GAP_MS } from '../../correlation/support/tolerances.js';
import { mergeLeg, sequelKey, type Leg } from '../../correlation/legs/leg.js';
import type { Sighting } from '../../correlation/legs/sighting.js';
import type { Policy } from '../../correlation/policy.js';
import type { Sql } from '../postgres/sql.js';
import { saveRegistrations } from '../registrations/save-registrations.js';
import { decodeLeg } from '../rows/leg-row.js';
import type { Batch } from './batch.js';
import { noteRefusals, refuseLateLegs, rejectsFor, type RefusedLeg } from './closed-legs.js';
import { asNewLeg, loadLegs, type ClosedLeg, type WorkingLeg } from './legs.js';
import { rederive } from './rederive.js';
import { saveRejects, type Reject } from './rejects.js';

/** Adds what some records say to the ledger. Resolves to all their rejects. */
export async function writeBatch(tx: Sql, batch: Batch, policy: Policy): Promise<Reject[]> {
  const incoming = batch.legs.map(({ key, facts }) => decodeLeg(key, facts));
  const { changed, refused } = await mergeWithStored(tx, incoming);
  for (const { leg, before } of await refuseLateLegs(tx, [...changed.values()], policy)) {
    const sightings = leg.sightings.filter((seen) => !before?.sightings.includes(seen));
    refused.push({ leg: { ...leg, sightings }, knownThrough: -Infinity });
    changed.delete(leg.key);
  }
  await noteRefusals(tx, refused);
  await saveRegistrations(tx, batch.registrations);
  await rederive(tx, [...changed.values()], policy);

  const rejects = rejectsOf(batch).concat(rejectsFor(refused, batch.records));
  await saveRejects(tx, rejects);
  return rejects;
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
    const sequels: Leg[] = [];
    for (const leg of legs) {
      const known = stored.get(leg.key);
      if (!known) changed.set(leg.key, asNewLeg(leg));
      else if ('leg' in known) {
        const merged = mergeLeg(known.leg, leg);
        if (merged !== known.leg) changed.set(leg.key, { ...known, leg: merged });
      } else {
        const sightings = leg.sightings.filter((seen) => isOfLaterCall(seen, leg, known));
        const late = leg.sightings.filter((seen) => !sightings.includes(seen));
        refused.push({ leg: { ...leg, sightings: late }, knownThrough: known.seenTo });
        if (sightings.length > 0) sequels.push({ ...leg, key: sequelKey(leg.key), sightings });
      }
    }
    legs = sequels;
  }
  return { changed, refused };
}

/** A Call-ID that is used again starts a new session, even after its first has been closed. */
function isOfLaterCall({ time, fromTag, toTag }: Sighting, leg: Leg, closed: ClosedLeg): boolean {
  if (leg.method !== 'INVITE' || time <= closed.seenTo) return false;
  const { tags } = closed;
  if (tags) return !tags.includes(fromTag) && !tags.includes(toTag);
  return time > Math.max(closed.seenTo, closed.refusedTo) + MAX_GAP_MS;
}

function rejectsOf({ rejections, records }: Batch): Reject[] {
  if (rejections.size === 0) return [];
  return records.flatMap((record, place) => {
    const rejection = rejections.get(place);
    return rejection ? { ...rejection, record } : [];
  });
}
