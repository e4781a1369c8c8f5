import { isSuccess, type Sighting } from '../legs/sighting.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import type { Finding, Session } from '../session.js';
import { groupBy } from '../support/lists.js';
import type { Evidence } from '../values/evidence.js';

/** The hops of `path` whose own talk time is not the session's. An announcement's need not be. */
export function durationFindings(
  evidence: Evidence,
  { state, durationMs, hops }: Session,
  path: readonly JudgedLeg[],
  toleranceMs: number,
): Finding[] {
  if (state !== 'completed' || durationMs === null || hops.length < 2) return [];
  const findings: Finding[] = [];
  for (const { node, callId, answeredAt, endedAt } of hops) {
    if (answeredAt === null || endedAt === null) continue;
    if (!path.some(({ view }) => view.callId === callId)) continue;
    const ownMs = Date.parse(endedAt) - Date.parse(answeredAt);
    if (Math.abs(ownMs - durationMs) <= toleranceMs) continue;
    const detail = `the call lasted ${ownMs} ms here, and ${durationMs} ms are charged`;
    findings.push({ code: 'duration-mismatch', node, detail });
  }
  return findings.length > 0 && isAnsweredTwice(evidence.responses) ? [] : findings;
}

/** The hops of such a fork time different dialogs, and need not agree. */
function isAnsweredTwice(responses: readonly Sighting[]): boolean {
  const byTransaction = groupBy(
    responses.filter(isSuccess),
    ({ node, branches }) => `${node} ${branches.join()}`,
  );
  return [...byTransaction.values()].some(
    (answers) => new Set(answers.map(({ toTag }) => toTag)).size > 1,
  );
}
