// INVITEs that set up no talk, and MESSAGEs that are no subscriber's text. In doubt, it is charged.
import { requesterOf, type LegView } from '../legs/leg-view.js';
import { FACT } from '../legs/message-facts.js';
import { calledPartyOf, callingPartyOf } from '../legs/parties.js';
import { hasMark } from '../legs/service-marks.js';
import { receivingElementOf, sideOf } from '../legs/sides.js';
import { isInitial, isRequest, valueOf, type Sighting } from '../legs/sighting.js';
import { bareUri } from '../../sip/uri.js';
import type { Network } from '../network/network.js';
import { isPublicNumber } from '../network/numbers.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import { servesSubscriber } from '../outcome/recording.js';
import { distinct } from '../support/lists.js';

/** TS 24.390: both sides speak USSD, and no stream is ever set up. `legs` has the caller's first. */
export function isUssd(legs: readonly JudgedLeg[], network: Network): boolean {
  const [{ view, outcome }] = legs as [JudgedLeg];
  const isAsked = view.requests.some((request) => hasMark(request, 'ussd'));
  if (!isAsked && !view.requests[0]?.isInferred) return false;
  const isCallees = (seen: Sighting): boolean =>
    (requesterOf(view, seen) === 'callee') === isRequest(seen);
  const isConfirmed = view.leg.sightings.some((seen) => hasMark(seen, 'ussd') && isCallees(seen));
  const isToNumber = view.requests.some((request) => isPublicNumber(calledPartyOf(request)));
  return (
    (isConfirmed || (isAsked && outcome.answer === null)) &&
    (!isToNumber || sideOf(view, network) === 'made') &&
    streamsOf(legs, mayAgree).length === 0
  );
}

/** RFC 4975: MSRP, and nothing else at any time. One that was refused goes by its offer. */
export function isChat(legs: readonly JudgedLeg[]): boolean {
  const hasMessages = (seen: Sighting): boolean => !!valueOf(seen, FACT.media)?.includes('message');
  const [{ view, outcome }] = legs as [JudgedLeg];
  if (!view.requests.some(hasMessages) && !view.responses.some(hasMessages)) return false;
  const isAnswered = outcome.answer !== null;
  return (
    streamsOf(legs, (seen) => mayAgree(seen) || (!isAnswered && isInitial(seen))).join() ===
    'message'
  );
}

/** RFC 6337 §2.2: the messages that can carry an answer. */
const mayAgree = (seen: Sighting): boolean =>
  !isRequest(seen) || seen.method === 'ACK' || seen.method === 'PRACK';

/** The types in some messages of any dialog. A description that cannot be read may hide anything. */
function streamsOf(legs: readonly JudgedLeg[], counts: (seen: Sighting) => boolean): string[] {
  const typesIn = (seen: Sighting): string[] =>
    valueOf(seen, FACT.malformedBody) !== undefined || hasMark(seen, 'no-msrp')
      ? ['unknown']
      : (valueOf(seen, FACT.media)?.match(/\S+/g) ?? []);
  return distinct(legs.flatMap(({ view }) => view.leg.sightings.filter(counts).flatMap(typesIn)));
}

/** Such as an SRVCC notice (TS 24.237): it names no user, or runs between declared elements. */
export function isBetweenElements(view: LegView, network: Network): boolean {
  const { requests } = view;
  const last = requests.at(-1);
  if (!last || !requests.every((request) => hasMark(request, 'notice'))) return false;
  const side = sideOf(view, network);
  if (side === 'incoming' || servesSubscriber(view)) return false;
  const parties = distinct([
    callingPartyOf(requests),
    ...requests.flatMap((request) => [calledPartyOf(request), bareUri(request.toUri ?? '')]),
  ]);
  if (parties.every((uri) => /^sips?:[^@]*$/.test(uri))) return true;
  return side === 'made' && !!receivingElementOf(last, network) && !parties.some(isPublicNumber);
}
