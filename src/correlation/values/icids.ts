import { accessChargingIn } from '../../sip/access-charging.js';
import type { Parameter } from '../../sip/syntax.js';
import { icidOf, vectorOf } from '../legs/charging-headers.js';
import type { LegView } from '../legs/leg-view.js';
import type { Sighting } from '../legs/sighting.js';
import type { Finding, Session } from '../session.js';
import { distinct, firstOf, flatten } from '../support/lists.js';
import type { Evidence } from './evidence.js';

type IcidValues = Pick<
  Session,
  | 'icid'
  | 'icidGeneratedAt'
  | 'otherIcids'
  | 'relatedIcids'
  | 'relatedIcidGeneratedAt'
  | 'accessCharging'
>;

const MAX_ACCESS_CHARGING = 64;

/** Takes the legs with the caller's first. Adds to `findings`. */
export function icidsOf(
  views: readonly LegView[],
  evidence: Evidence,
  findings: Finding[],
): IcidValues {
  const carriers = evidence.all.filter((sighting) => vectorOf(sighting) !== null);
  const all = distinct(carriers.map(icidOf));
  if (all.length === 0)
    findings.push({ code: 'missing-icid', node: null, detail: 'no message has an icid' });
  if (all.length > 1) findings.push(...views.flatMap(changesOn));

  // With no initial request there is nothing better than an icid from later in the dialog.
  const icid =
    firstOf(views, (view) => openingIcidOf(view, evidence.dialled)) ??
    (evidence.requests.length === 0 ? (all[0] ?? null) : null);
  const generatedAt = (sighting: Sighting): string | null | undefined =>
    icid !== null && icidOf(sighting) === icid ? vectorOf(sighting)?.icidGeneratedAt : null;
  const relatedIcids = distinct(carriers.map((seen) => vectorOf(seen)?.relatedIcid)).sort();
  const relatedAt = (sighting: Sighting): string | null => {
    const vector = vectorOf(sighting);
    return vector?.relatedIcid === (relatedIcids[0] ?? null) ? vector.relatedIcidGeneratedAt : null;
  };
  return {
    icid,
    icidGeneratedAt: firstOf(carriers, generatedAt),
    otherIcids: all.filter((other) => other !== icid).sort(),
    relatedIcids,
    relatedIcidGeneratedAt: firstOf(carriers, relatedAt),
    accessCharging: accessChargingOf(carriers, evidence),
  };
}

/** Each set of values once, nearest the caller first. A later bearer brings a set of its own. */
function accessChargingOf(carriers: readonly Sighting[], evidence: Evidence): Parameter[] {
  const sets = new Map<string, Parameter[]>();
  for (const sighting of carriers) {
    const extensions = vectorOf(sighting)?.extensions ?? [];
    if (extensions.length === 0 || evidence.isOnLostBranch(sighting)) continue;
    const set = accessChargingIn(extensions);
    sets.set(JSON.stringify(set), set);
  }
  return flatten([...sets.values()]).slice(0, MAX_ACCESS_CHARGING);
}

/** The icid of the attempt that counts, else of the last that has one; requests before responses. */
function openingIcidOf(
  { requests, responses }: LegView,
  dialled: Sighting | undefined,
): string | null {
  const callerTag = requests[0]?.fromTag;
  // A B2BUA that keeps the Call-ID counts its own CSeq.
  const attemptOf = ({ cseq, fromTag }: Sighting): number => {
    if (fromTag !== callerTag) return -1;
    return cseq === dialled?.cseq && fromTag === dialled.fromTag ? Number.MAX_SAFE_INTEGER : cseq;
  };
  return firstOf(
    requests.concat(responses).sort((a, b) => attemptOf(b) - attemptOf(a)),
    icidOf,
  );
}

function changesOn({ requests, responses }: LegView): Finding[] {
  const firstByAttempt = new Map<number, string>();
  for (const sighting of [...requests, ...responses]) {
    const icid = icidOf(sighting);
    if (icid === null) continue;
    const first = firstByAttempt.get(sighting.cseq) ?? icid;
    if (icid !== first)
      return [
        { code: 'icid-changed', node: sighting.node, detail: `icid ${first} became ${icid}` },
      ];
    firstByAttempt.set(sighting.cseq, icid);
  }
  return [];
}
