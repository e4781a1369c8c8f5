// A SIPREC session (RFC 7866) copies a call's media to a recorder. It is never part of that call.
import type { LegView } from '../legs/leg-view.js';
import { FACT } from '../legs/message-facts.js';
import { calledPartyOf } from '../legs/parties.js';
import { hasMark } from '../legs/service-marks.js';
import { sideOf } from '../legs/sides.js';
import { isSuccess, valueOf, type Sighting } from '../legs/sighting.js';
import type { Network } from '../network/network.js';
import { isPublicNumber } from '../network/numbers.js';
import type { JudgedLeg } from './outcome.js';

/** Two handsets can write both sides' marks, so the network must show no subscriber either. */
export function isRecording({ view, outcome }: JudgedLeg, network: Network): boolean {
  const { requests, responses, leg } = view;
  // Either side may begin it. The recorder's INVITE has `Require: siprec` too.
  const byRecorder = requests.some((request) => hasMark(request, 'recording-server'));
  const isAsked = byRecorder || requests.some((request) => hasMark(request, 'recording-client'));
  if (!isAsked && !requests[0]?.isInferred) return false;
  const side = sideOf(view, network);
  const isTalk = (seen: Sighting): boolean =>
    !!valueOf(seen, FACT.media) && !hasMark(seen, 'one-way');
  if (side === 'incoming' || leg.sightings.some(isTalk) || servesSubscriber(view)) return false;

  const isConfirmed = responses.some(
    (seen) =>
      isSuccess(seen) && hasMark(seen, byRecorder ? 'recording-client' : 'recording-server'),
  );
  const isToNumber = requests.some((request) => isPublicNumber(calledPartyOf(request)));
  if (isConfirmed) return side === 'made' || !isToNumber;
  // Not every recorder marks its answer, and an answer may be lost.
  return (
    isAsked && !isToNumber && (side === 'made' || !outcome.answer || !!outcome.answer.isInferred)
  );
}

/** Only a subscriber's request passes a P-CSCF, or gets these headers (RFC 5502, RFC 7315 §4.2). */
export function servesSubscriber({ requests }: LegView): boolean {
  return requests.some(
    (request) =>
      request.role?.toUpperCase() === 'P-CSCF' ||
      (valueOf(request, 'p-served-user') ?? valueOf(request, 'p-called-party-id')) !== undefined,
  );
}
