import { mergeLeg } from '../../correlation/legs/leg.js';
import type { Policy } from '../../correlation/policy.js';
import type { InputRecord } from '../../events/input-record.js';
import type { Batch } from '../batch/batch.js';
import { unpack, type PackedLeg } from '../batch/packed-leg.js';
import { saveRegistrations } from '../registrations/save-registrations.js';
import type { Sql } from '../sql.js';
import { noteRefusals, refuseLateLegs, rejectsFor, type RefusedLeg } from './closed-legs.js';
import { deferLegs, takeDeferred, withDeferred, type LegFacts } from './deferred-legs.js';
import { loadLegs } from './legs.js';
import { rederive } from './rederive.js';
import { saveRejects, type Reject } from './rejects.js';
import type { WorkingLeg } from './working-set.js';

/** Adds what some records say to the ledger. Resolves to all their rejects. */
export async function writeBatch(
  tx: Sql,
  records: readonly InputRecord[],
  batch: Batch,
  policy: Policy,
  isBacklog: boolean,
): Promise<Reject[]> {
  const { changed, fresh, refused } = await compareWithStored(tx, [...batch.legs.values()]);
  for (const leg of await refuseLateLegs(tx, [...fresh.values()], [...changed.values()], policy)) {
    refused.push({ leg, knownThrough: -Infinity });
    fresh.delete(leg.key);
    changed.delete(leg.key);
  }
  await noteRefusals(tx, refused);

  const waits = (leg: PackedLeg): boolean => isBacklog && leg.goesOn;
  const overfull = await deferLegs(tx, [...fresh.values()].filter(waits));
  const due = await withDeferred(
    tx,
    [...fresh.values()].filter((leg) => !waits(leg)),
  );
  due.push(...(await takeDeferred(tx, overfull)));

  await saveRegistrations(tx, batch.registrations);
  await rederive(tx, [...changed.values(), ...due.map(asNewLeg)], policy);

  const rejects = rejectsOf(batch, records).concat(rejectsFor(refused, records));
  await saveRejects(tx, rejects);
  return rejects;
}

/** Correlates legs that were deferred, though their end has not been read. */
export async function writeDeferred(
  tx: Sql,
  keys: readonly string[],
  policy: Policy,
): Promise<void> {
  // None is refused: retention closes no leg while any is deferred.
  const { changed, fresh } = await compareWithStored(tx, await takeDeferred(tx, keys));
  await rederive(tx, [...changed.values(), ...[...fresh.values()].map(asNewLeg)], policy);
}

/** Sorts out the legs that have news for a stored one, those that are new, and those that are closed. */
async function compareWithStored<T extends LegFacts>(
  tx: Sql,
  legs: readonly T[],
): Promise<{ changed: Map<string, WorkingLeg>; fresh: Map<string, T>; refused: RefusedLeg[] }> {
  const stored = await loadLegs(
    tx,
    legs.map(({ key }) => key),
  );
  const changed = new Map<string, WorkingLeg>();
  const fresh = new Map<string, T>();
  const refused: RefusedLeg[] = [];

  for (const incoming of legs) {
    const known = stored.get(incoming.key);
    if (!known) fresh.set(incoming.key, incoming);
    else if (!('leg' in known)) refused.push({ leg: unpack(incoming), knownThrough: known.seenTo });
    else {
      const leg = mergeLeg(known.leg, unpack(incoming));
      if (leg !== known.leg)
        changed.set(leg.key, { leg, before: known.leg, sessionId: known.sessionId });
    }
  }
  return { changed, fresh, refused };
}

function asNewLeg(facts: LegFacts): WorkingLeg {
  return { leg: unpack(facts), before: undefined, sessionId: null };
}

function rejectsOf({ rejections }: Batch, records: readonly InputRecord[]): Reject[] {
  if (rejections.size === 0) return [];
  return records.flatMap((record, place) => {
    const rejection = rejections.get(place);
    return rejection ? { ...rejection, record } : [];
  });
}
