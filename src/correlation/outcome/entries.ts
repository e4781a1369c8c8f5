import { haveOneSender, nearFailureOf, type Hop } from '../legs/hop.js';
import { entersWhere } from '../legs/hosts.js';
import type { LegView } from '../legs/leg-view.js';
import { bottomBranch, topBranch, type Sighting } from '../legs/sighting.js';

/** RFC 3263 §4.3: after these a client sends the same request to another server. */
const FAILS_OVER: ReadonlySet<number | null> = new Set([408, 503]);

/**
 * The hops at which the last attempt came into view: the first, and any that it reached without
 * passing an earlier one. Where the proxy that forked does not report, each sees only one branch.
 */
export function entriesOf({ hops }: LegView, attempt: number): Hop[] {
  const entries = hops.slice(0, 1);
  for (const hop of hops.slice(1)) {
    const isEntry = (request: Sighting): boolean =>
      request.cseq === attempt &&
      !entries.some((entry) => hasPassed(request, entry)) &&
      entries.some((entry) => isBeside(request, entry));
    if (hop.nearRequests.some(isEntry) || isAnsweredRetry(hop, entries)) entries.push(hop);
  }
  return entries;
}

/** The caller itself tried another node, under whatever tag or CSeq, and was answered there. */
function isAnsweredRetry({ answers, nearRequests }: Hop, entries: readonly Hop[]): boolean {
  const tries = entries.flatMap((entry) => entry.nearRequests);
  const isRetry = (request: Sighting): boolean =>
    tries.some((near) => haveOneSender(near, request) && !entersWhere(near, request));
  return answers.length > 0 && nearRequests.some(isRetry);
}

function hasPassed({ branches }: Sighting, hop: Hop): boolean {
  return hop.nearRequests.some((near) => branches.includes(topBranch(near)));
}

/** Another chain is what a B2BUA sent on, unless it began after the hop had turned the caller away. */
function isBeside(request: Sighting, hop: Hop): boolean {
  if (request.branches.length === 0) return false;
  if (hop.nearRequests.some((near) => bottomBranch(near) === bottomBranch(request))) return true;
  const failure = nearFailureOf(hop, request.cseq);
  return (
    failure?.fromTag === request.fromTag &&
    FAILS_OVER.has(failure.status) &&
    failure.time <= request.time
  );
}
