import { mergeLeg, type Leg } from '../../correlation/leg.js';
import type { Policy } from '../../correlation/policy.js';
import { saveRegistrations } from '../registrations/save-registrations.js';
import type { Sql } from '../sql.js';
import type { Batch, Reject } from './batch.js';
import { noteRefusals, refuseNewLegs, rejectsFor, type RefusedLeg } from './closed-legs.js';
import { loadLegs } from './legs.js';
import { rederive } from './rederive.js';
import { saveRejects } from './rejects.js';
import type { WorkingLeg } from './working-set.js';

/** Adds a batch's facts to the ledger. Resolves to all its rejects. */
export async function writeBatch(tx: Sql, batch: Batch, policy: Policy): Promise<Reject[]> {
  const stored = await loadLegs(tx, [...batch.facts.legs.keys()]);
  const changed: WorkingLeg[] = [];
  const fresh = new Set<Leg>();
  const refused: RefusedLeg[] = [];

  for (const [key, incoming] of batch.facts.legs) {
    const known = stored.get(key);
    if (!known) fresh.add(mergeLeg(undefined, incoming));
    else if (!('leg' in known)) refused.push({ leg: incoming, knownThrough: known.seenTo });
    else {
      const leg = mergeLeg(known.leg, incoming);
      if (leg !== known.leg) changed.push({ leg, before: known.leg, sessionId: known.sessionId });
    }
  }
  for (const latecomer of await refuseNewLegs(tx, [...fresh], policy)) {
    refused.push(latecomer);
    fresh.delete(latecomer.leg);
  }
  for (const leg of fresh) changed.push({ leg, before: undefined, sessionId: null });

  await noteRefusals(tx, refused);
  await saveRegistrations(tx, batch.facts.registrations);
  await rederive(tx, changed, policy);

  const rejects = [...batch.rejects, ...rejectsFor(refused, batch.records)];
  await saveRejects(tx, rejects);
  return rejects;
}
