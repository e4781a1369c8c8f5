import type { FindingCode } from '../finding-codes.js';
import type { LegView } from '../legs/leg-view.js';
import { isFailure, isInitial, isRequest, isSuccess, type Sighting } from '../legs/sighting.js';
import type { Finding } from '../session.js';
import { sameDialog } from './dialogs.js';
import type { Outcome } from './outcome.js';

/** What a leg's outcome rests on that no node reported, and why the leg stands alone. */
export function legFindings(view: LegView, { state, answer, end }: Outcome): Finding[] {
  const findings: Finding[] = [];
  if (view.leg.method !== 'INVITE') return findings;
  const report = (code: FindingCode, seen: Sighting | undefined, detail: string): void => {
    if (seen) findings.push({ code, node: seen.node, detail });
  };

  const invite = view.requests.find(({ isInferred }) => isInferred);
  report('missing-invite', invite, 'the INVITE was not reported; its responses stand for it');
  const unbilled = 'a 2xx has no INVITE and may answer a refresh, so its dialog is not billed';
  report('missing-invite', strayAnswerOf(view, answer), unbilled);
  if (!answer && state !== 'incomplete') {
    const detail = 'a dialog was up, but no 2xx or ACK was reported, so no time is billed';
    report('missing-answer', signOfDialog(view), detail);
  }
  if (answer?.isInferred)
    report('answer-inferred', answer, 'no 2xx was reported; its ACK stands for it');
  if (end?.isInferred) report('end-inferred', end, 'no BYE was reported; its 2xx stands for it');
  if (view.leg.keptApart) report('kept-apart', view.requests[0], view.leg.keptApart);
  return findings;
}

/** A 2xx outside the dialog that is billed, to a request that no node reported. */
function strayAnswerOf({ leg }: LegView, answer: Sighting | null): Sighting | undefined {
  const isAsked = ({ branches, cseq, fromTag }: Sighting): boolean =>
    leg.sightings.some(
      (sent) =>
        sent.method === 'INVITE' &&
        isRequest(sent) &&
        (branches.length === 0
          ? sent.cseq === cseq && sent.fromTag === fromTag
          : sent.branches.some((branch) => branches.includes(branch))),
    );
  return leg.sightings.find(
    (seen) =>
      seen.method === 'INVITE' &&
      isSuccess(seen) &&
      !(answer && sameDialog(seen, answer)) &&
      !isAsked(seen),
  );
}

/** A BYE or a re-INVITE. A BYE may also end an early dialog, but then the INVITE is refused. */
function signOfDialog({ leg, responses, hops }: LegView): Sighting | undefined {
  const isRefused = (request: Sighting): boolean =>
    responses.some((seen) => isFailure(seen) && sameDialog(seen, request));
  const last = hops[0]?.nearResponses.at(-1);
  if (last && isFailure(last) && last.cseq === hops[0]?.nearRequests.at(-1)?.cseq) return undefined;
  return leg.sightings.find(
    (seen) =>
      (seen.method === 'BYE' || seen.method === 'INVITE') &&
      isRequest(seen) &&
      !isInitial(seen) &&
      !isRefused(seen),
  );
}
