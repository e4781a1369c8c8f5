import { mergeLeg, type Leg } from '../../correlation/leg.js';
import type { Policy } from '../../correlation/policy.js';
import { saveRegistrations } from '../registrations/save-registrations.js';
import type { Sql } from '../sql.js';
import type { Batch, Reject } from './batch.js';
import { noteRefusals, refuseNewLegs, rejectsFor, type RefusedLeg } from './closed-legs.js';
import { deferLegs, mayWait, mergeDeferred } from './deferred-legs.js';
import { loadLegs } from './legs.js';
import { rederive } from './rederive.js';
import { saveRejects } from './rejects.js';
import type { WorkingLeg } from './working-set.js';

/** Adds a batch's facts to the ledger. Resolves to all its rejects. */
export async function writeBatch(
  tx: Sql,
  batch: Batch,
  policy: Policy,
  isBacklog: boolean,
): Promise<Reject[]> {
  const { changed, fresh, refused } = await compareWithStored(tx, batch.facts.legs);
  for (const latecomer of await refuseNewLegs(tx, [...fresh.values()], policy)) {
    refused.push(latecomer);
    fresh.delete(latecomer.leg.key);
  }
  await noteRefusals(tx, refused);

  const waiting = isBacklog ? [...fresh.values()].filter(mayWait) : [];
  for (const { key } of waiting) fresh.delete(key);
  const overfull = await deferLegs(tx, waiting);
  await mergeDeferred(tx, [...fresh.keys(), ...overfull], fresh);

  await saveRegistrations(tx, batch.facts.registrations);
  await rederive(tx, [...changed, ...asWorking(fresh)], policy);

  const rejects = [...batch.rejects, ...rejectsFor(refused, batch.records)];
  await saveRejects(tx, rejects);
  return rejects;
}

/** Correlates legs that were deferred, though their end has not been read. */
export async function writeDeferred(
  tx: Sql,
  keys: readonly string[],
  policy: Policy,
): Promise<void> {
  const legs = new Map<string, Leg>();
  await mergeDeferred(tx, keys, legs);
  // None is refused: retention closes no leg while any is deferred.
  const { changed, fresh } = await compareWithStored(tx, legs);
  await rederive(tx, [...changed, ...asWorking(fresh)], policy);
}

/** Sorts out the legs that have news for a stored one, those that are new, and those that are closed. */
async function compareWithStored(
  tx: Sql,
  legs: ReadonlyMap<string, Leg>,
): Promise<{ changed: WorkingLeg[]; fresh: Map<string, Leg>; refused: RefusedLeg[] }> {
  const stored = await loadLegs(tx, [...legs.keys()]);
  const changed: WorkingLeg[] = [];
  const fresh = new Map<string, Leg>();
  const refused: RefusedLeg[] = [];

  for (const [key, incoming] of legs) {
    const known = stored.get(key);
    if (!known) fresh.set(key, mergeLeg(undefined, incoming));
    else if (!('leg' in known)) refused.push({ leg: incoming, knownThrough: known.seenTo });
    else {
      const leg = mergeLeg(known.leg, incoming);
      if (leg !== known.leg) changed.push({ leg, before: known.leg, sessionId: known.sessionId });
    }
  }
  return { changed, fresh, refused };
}

function asWorking(fresh: ReadonlyMap<string, Leg>): WorkingLeg[] {
  return [...fresh.values()].map((leg) => ({ leg, before: undefined, sessionId: null }));
}
