// A capture loses packets. Where the rest of a call proves that a message was sent, it is put back,
// so that no later rule needs a second way to tell a start, an answer or an end.
import { firstOfEach, groupBy } from '../support/lists.js';
import { destinationHostOf, sourceHostOf } from './hosts.js';
import type { Leg } from './leg.js';
import { FACT } from './message-facts.js';
import {
  chainOf,
  compareSightings,
  dialogOf,
  isFailure,
  isFinal,
  isInitial,
  isInvite,
  isRequest,
  isSuccess,
  topBranch,
  transactionOf,
  valueOf,
  type Sighting,
} from './sighting.js';

/** The leg with what was lost of its INVITE, answer and BYE. It is `leg` itself if nothing was. */
export function withLostMessages(leg: Leg): Leg {
  let { sightings } = leg;
  for (const find of [lostRequests, lostAnswers]) {
    const lost = find(sightings);
    if (lost.length > 0) sightings = sightings.concat(lost).sort(compareSightings);
  }
  return sightings === leg.sightings ? leg : { ...leg, sightings, splitFrom: leg.splitFrom ?? leg };
}

function lostRequests(sightings: readonly Sighting[]): Sighting[] {
  const sent = new Set<string>();
  for (const seen of sightings)
    if (isRequest(seen) && seen.method !== 'ACK' && seen.method !== 'CANCEL')
      sent.add(topBranch(seen));
  const orphans = sightings.filter(
    (seen) =>
      (seen.method === 'INVITE' || seen.method === 'BYE') &&
      !isRequest(seen) &&
      !sent.has(topBranch(seen)),
  );
  if (orphans.length === 0) return orphans;

  const byExchange = groupBy(sightings, exchangeOf);
  const byes = byesByDialog(sightings);
  const byCaller = groupBy(sightings, ({ fromTag }) => fromTag);
  return [...groupBy(orphans, exchangeOf)].flatMap(([key, responses]) => {
    const [first] = responses as [Sighting];
    const messages = byExchange.get(key) ?? [];
    if (messages.some(isRequest)) return lostBeforeProxy(responses, messages);
    // Tags may differ from node to node, but the branches remain.
    if (first.branches.some((branch) => sent.has(branch))) return [];
    if (first.method === 'BYE') return lostBye(responses, byes);
    const callers = byCaller.get(first.fromTag) ?? [];
    return lostInvite(responses, callers).map((invite) => beforeItsRelay(invite, sightings));
  });
}

export function byesByDialog(sightings: readonly Sighting[]): Map<string, Sighting[]> {
  const byes = sightings.filter((seen) => seen.method === 'BYE' && isRequest(seen));
  return groupBy(byes, dialogOf);
}

const exchangeOf = (seen: Sighting): string => `${seen.method} ${chainOf(seen)}`;

/** Anyone can send a response to nothing, so it never stands beside a BYE that was reported. */
function lostBye(responses: readonly Sighting[], byes: ReadonlyMap<string, unknown>): Sighting[] {
  const accepted = responses.filter((seen) => isSuccess(seen) && !byes.has(dialogOf(seen)));
  return firstAtEachPlace(accepted).map(requestOf);
}

/**
 * A 2xx alone may answer a re-INVITE. That gets no 100 without a To tag, and seldom an 18x.
 * `callers` are all the messages with the responses' From tag.
 */
function lostInvite(responses: readonly Sighting[], callers: readonly Sighting[]): Sighting[] {
  const proof = responses.find((seen) => valueOf(seen, FACT.from) !== undefined);
  const isDecided = responses.some(isFinal) || callers.some(({ method }) => method === 'ACK');
  if (!proof || !isDecided) return [];
  const others = callers.filter((seen) => !responses.includes(seen));
  const isUp = (seen: Sighting): boolean =>
    seen.toTag === proof.toTag && seen.time < proof.time && seen.cseq < proof.cseq;
  if (proof.toTag !== '' && others.some((seen) => isUp(seen) && !isFailure(seen) && isFinal(seen)))
    return [];
  // The caller's other attempts say more than To does, unless they were a call that is over.
  const isOver = others.some(({ method, time }) => method === 'BYE' && time < proof.time);
  const isAttempt = (seen: Sighting): boolean =>
    isInvite(seen) &&
    ((seen.source ?? proof.destination) === null ||
      (seen.cseq !== proof.cseq && sourceHostOf(seen) === destinationHostOf(proof)));
  if (!isOver && others.some(isAttempt)) return [];

  const [fromUri = '', toUri = ''] = [valueOf(proof, FACT.from), valueOf(proof, FACT.to)];
  return firstAtEachPlace(responses).map((response) => inviteOf(response, fromUri, toUri));
}

/** A relay that keeps the Call-ID may have sent the call on before it gave any response. */
function beforeItsRelay(invite: Sighting, sightings: readonly Sighting[]): Sighting {
  const relay = destinationHostOf(invite);
  const before = sightings.filter(({ node, time }) => node === invite.node && time <= invite.time);
  const sentOn = before
    .slice(before.findLastIndex(({ method }) => method === 'BYE') + 1)
    .find(isInvite);
  if (!sentOn || relay === null || sourceHostOf(sentOn) !== relay) return invite;
  // Between two hosts that call each other, the one that was seen may as well be the first.
  if (destinationHostOf(sentOn) === sourceHostOf(invite)) return invite;
  return { ...invite, time: sentOn.time - 1 };
}

/** Only the INVITE that came in says who pays, so the one that a proxy sent on is not enough. */
function lostBeforeProxy(
  responses: readonly Sighting[],
  messages: readonly Sighting[],
): Sighting[] {
  const requests = messages.filter(isRequest);
  const isBeforeAll = ({ destination, branches }: Sighting): boolean =>
    destination !== null && requests.every((sent) => sent.branches.length > branches.length);
  return firstAtEachPlace(responses.filter(isBeforeAll)).flatMap((response) => {
    const sentOn = requests.find((sent) => sent.node === response.node && isInitial(sent));
    // A node that reports only what it sends has lost nothing.
    const reportsBothWays = messages.some(
      (seen) => !isRequest(seen) && seen.node === response.node && !responses.includes(seen),
    );
    if (!sentOn || !reportsBothWays) return [];
    const invite = inviteOf(response, sentOn.fromUri ?? '', sentOn.toUri ?? '');
    return { ...invite, time: Math.min(invite.time, sentOn.time) };
  });
}

function firstAtEachPlace(responses: readonly Sighting[]): Sighting[] {
  return firstOfEach(responses, (seen) => `${seen.node} ${topBranch(seen)}`);
}

function inviteOf(response: Sighting, fromUri: string, toUri: string): Sighting {
  return { ...requestOf(response), toTag: '', requestUri: toUri, fromUri, toUri };
}

function requestOf(response: Sighting): Sighting {
  return { ...reversed(response), status: null };
}

/** An ACK that a BYE follows stands for the 2xx. The ACK after an early BYE is for the 487. */
function lostAnswers(sightings: readonly Sighting[]): Sighting[] {
  const finals = groupBy(
    sightings.filter((seen) => seen.method === 'INVITE' && isFinal(seen)),
    transactionOf,
  );
  const orphans = sightings.filter(
    (seen) => seen.method === 'ACK' && lacksResponse(seen, finals.get(transactionOf(seen)) ?? []),
  );
  if (orphans.length === 0) return orphans;

  const invites = groupBy(
    sightings.filter(({ method }) => method === 'INVITE'),
    transactionOf,
  );
  const byes = byesByDialog(sightings);
  const isLate = (ack: Sighting): boolean =>
    (byes.get(dialogOf(ack)) ?? []).some(({ node, time }) => node === ack.node && time < ack.time);
  return [...groupBy(orphans, transactionOf)].flatMap(([transaction, repeats]) => {
    const acks = firstOfEach(repeats, ({ node, toTag }) => `${node} ${toTag}`);
    if (acks.some(isLate)) return [];
    return acks
      .filter((ack) => byes.has(dialogOf(ack)))
      .flatMap((ack) => {
        const invite = inviteAckedBy(ack, invites.get(transaction) ?? []);
        return invite ? { ...reversed(ack), ...answerTo(invite) } : [];
      });
  });
}

/** Another node's 2xx will do, unless the ACK's own node saw a fork's other answer in its place. */
function lacksResponse(ack: Sighting, finals: readonly Sighting[]): boolean {
  const here = finals.filter((seen) => seen.node === ack.node && isSuccess(seen));
  if (here.length > 0)
    return !here.concat(finals.filter(isFailure)).some(({ toTag }) => toTag === ack.toTag);
  return !finals.some((seen) => isSuccess(seen) || seen.toTag === ack.toTag);
}

/** The nearest request that was not refused, at the ACK's node if that saw any. */
function inviteAckedBy(ack: Sighting, messages: readonly Sighting[]): Sighting | undefined {
  const requests = messages.filter(isInitial);
  const here = requests.filter(({ node }) => node === ack.node);
  const refused = messages.filter(isFailure).map(topBranch);
  const open = (here.length > 0 ? here : requests)
    .filter(({ branches }) => !branches.some((branch) => refused.includes(branch)))
    .sort((a, b) => a.branches.length - b.branches.length);
  return open.find(({ destination }) => destination === ack.destination) ?? open[0];
}

function answerTo({ branches }: Sighting): Partial<Sighting> {
  return { method: 'INVITE', status: 200, branches, requestUri: null, fromUri: null, toUri: null };
}

/** A message that went the other way, at the same time. */
function reversed(seen: Sighting): Sighting {
  return {
    ...seen,
    direction: seen.direction && (seen.direction === 'in' ? 'out' : 'in'),
    source: seen.destination,
    destination: seen.source,
    headers: [],
    vector: null,
    isInferred: true,
  };
}
