// What a person has decided overrules the evidence. Legs hold it as they hold their other facts.
import type { JoinedLegs } from './joining/join.js';
import type { Tie } from './joining/proof.js';
import type { Leg, LegDecision } from './legs/leg.js';
import type { JudgedLeg } from './outcome/outcome.js';
import type { Finding, Session } from './session.js';
import { compareText } from './support/lists.js';

/** The rule of a link that a merge made. */
export const BY_DECISION = 'decision';

const WAIVED: Finding = { code: 'waived', node: null, detail: 'a person has waived its charges' };
const WAIVED_REASON = 'waived, although ';

/** Carries out the merges and splits, in the order in which they were decided. */
export function regrouped(groups: readonly JoinedLegs[]): readonly JoinedLegs[] {
  const decisions = new Map<string, LegDecision>();
  for (const { legs } of groups)
    for (const { view } of legs)
      for (const decision of view.leg.decisions ?? []) decisions.set(decision.id, decision);
  return [...decisions.values()]
    .sort((a, b) => a.at - b.at || compareText(a.id, b.id))
    .reduce((sofar, { action, calls }) => {
      if (action === 'merge') return merged(sofar, calls);
      return action === 'split' ? calls.reduce(parted, sofar) : sofar;
    }, groups);
}

function find(groups: readonly JoinedLegs[], key?: string): [JoinedLegs, JudgedLeg] | [] {
  for (const group of groups) {
    const leg = group.legs.find(({ view }) => view.leg.key === key);
    if (leg) return [group, leg];
  }
  return [];
}

function merged(groups: readonly JoinedLegs[], calls: readonly string[]): readonly JoinedLegs[] {
  const [[one, from], [other, to]] = [find(groups, calls[0]), find(groups, calls[1])];
  if (!one || !other || !from || !to || one === other) return groups;
  const tie: Tie = { from, to, rule: BY_DECISION, evidence: 'a person merged the two' };
  return groups
    .filter((group) => group !== one && group !== other)
    .concat({
      legs: [...one.legs, ...other.legs],
      ties: [...one.ties, ...other.ties, tie],
      findings: [...one.findings, ...other.findings].filter(({ code }) => code !== 'kept-apart'),
    });
}

/** The leg stands alone. The rest stay one call, also where only that leg held them together. */
function parted(groups: readonly JoinedLegs[], key: string): readonly JoinedLegs[] {
  const [group, leg] = find(groups, key);
  if (!group || !leg || group.legs.length === 1) return groups;
  const cut = group.ties.filter(({ from, to }) => from === leg || to === leg);
  const otherEnd = ({ from, to }: Tie): JudgedLeg => (from === leg ? to : from);
  const kept = cut.find(({ to }) => to === leg) ?? cut[0];
  const bridges = cut.flatMap((tie) =>
    kept && tie !== kept ? { ...tie, from: otherEnd(kept), to: otherEnd(tie) } : [],
  );
  const rest = {
    legs: group.legs.filter((one) => one !== leg),
    ties: group.ties.filter((tie) => !cut.includes(tie)).concat(bridges),
    findings: group.findings.filter(({ detail }) => detail !== kept?.evidence),
  };
  return groups
    .filter((one) => one !== group)
    .concat(rest, { legs: [leg], ties: [], findings: [] });
}

/** Ask it of the caller's leg: a waived duplicate that is joined later must not make the call free. */
export function hasWaiver({ key, decisions }: Leg): boolean {
  return decisions?.some(({ action, calls }) => action === 'waive' && calls.includes(key)) ?? false;
}

export function isWaived({ findings }: Pick<Session, 'findings'>): boolean {
  return findings[0]?.code === WAIVED.code;
}

export function waived(session: Session): Session {
  const charges = session.charges.map((charge) =>
    charge.chargeable
      ? { ...charge, chargeable: false, reason: WAIVED_REASON + charge.reason }
      : charge,
  );
  // First, where it outlasts any cut to the session's size.
  return { ...session, charges, findings: [WAIVED, ...session.findings] };
}

/** Undoes `waived`, for a session that can no longer be derived. */
export function unwaived(session: Session): Session {
  const charges = session.charges.map((charge) =>
    charge.reason.startsWith(WAIVED_REASON)
      ? { ...charge, chargeable: true, reason: charge.reason.slice(WAIVED_REASON.length) }
      : charge,
  );
  const findings = session.findings.filter(({ code }) => code !== WAIVED.code);
  return { ...session, charges, findings };
}
