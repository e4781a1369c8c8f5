import type { Session } from '../../correlation/session.js';
import { get, type Page } from './api.js';
import { badge, card, code, facts, figure, later, lines, note, table } from './components.js';
import { deliveries } from './deliveries.js';
import { el, type Content } from './dom.js';
import { dateTime, duration, timeOfDay } from './format.js';
import { ioiPath } from './ioi-path.js';
import { ladderView } from './ladder/view.js';
import { ratingFacts } from './rating-facts.js';
import { findingLink, kindLink, outcome, sessionTable } from './session-list.js';
import { partyLink, subscriberFacts } from './subscriber-facts.js';

export async function sessionView(id: string): Promise<Content> {
  const session = await get<Session>(`sessions/${encodeURIComponent(id)}`);
  const { callingParty, calledParty, method } = session;
  return [
    el(
      'h1',
      '',
      partyLink(callingParty),
      ' → ',
      partyLink(calledParty),
      badge(method, 'plain'),
      kindLink(session),
    ),
    figures(session),
    session.findings.length > 0 && card('Findings', findings(session)),
    card('Messages', later(ladderView(session))),
    el(
      'div',
      'columns',
      el(
        'div',
        '',
        card('Operators', ioiPath(session)),
        card('Subscribers', subscriberFacts(session)),
        card('Rating', ratingFacts(session)),
      ),
      el(
        'div',
        '',
        card('Charging functions', deliveries(session)),
        card('Identifiers', identifiers(session)),
      ),
    ),
    card('Related sessions', later(related(session))),
    card('Hops', hops(session)),
  ];
}

function figures(session: Session): HTMLElement {
  const { startedAt, answeredAt, endedAt, endedBy, durationMs, settled, revision } = session;
  return el(
    'div',
    'figures',
    figure('Outcome', outcome(session), endedBy && `ended by the ${endedBy}`),
    figure(
      'Billed time',
      durationMs === null ? 'unknown' : duration(durationMs),
      answeredAt ? `${timeOfDay(answeredAt)} to ${timeOfDay(endedAt) || 'now'}` : 'no answer time',
    ),
    figure('Started', dateTime(startedAt) || 'unknown', "UTC, on the first hop's clock"),
    figure(
      'Billing feed',
      settled ? 'settled' : 'not settled',
      revision > 0 ? `revision ${revision}` : 'no record yet',
    ),
  );
}

function findings(session: Session): HTMLElement {
  return table(session.findings, [
    ['Finding', (finding) => findingLink(finding.code)],
    ['Node', (finding) => finding.node],
    ['Detail', (finding) => finding.detail],
  ]);
}

function identifiers(session: Session): HTMLElement {
  return facts({
    icid: code(session.icid),
    'Generated at': code(session.icidGeneratedAt),
    'Other icids': lines(session.otherIcids, code),
    'Related icids': lines(session.relatedIcids, code),
    'Call-IDs': lines(session.callIds, code),
    Session: code(session.id),
  });
}

async function related({ id }: Session): Promise<Content> {
  const { items } = await get<Page<Session>>(`sessions/${id}/related`);
  return items.length > 0
    ? sessionTable(items)
    : note('No related-icid or Replaces links it to another.');
}

function hops(session: Session): HTMLElement {
  return table(session.hops, [
    ['Node', (hop) => hop.node],
    ['Role', (hop) => hop.role],
    ['Call-ID', (hop) => code(hop.callId)],
    ['Started', (hop) => timeOfDay(hop.startedAt), 'number'],
    ['Answered', (hop) => timeOfDay(hop.answeredAt), 'number'],
    ['Ended', (hop) => timeOfDay(hop.endedAt), 'number'],
    ['icids', (hop) => lines(hop.icids, code)],
    ['orig-ioi', (hop) => hop.origIoi],
    ['term-ioi', (hop) => hop.termIoi],
  ]);
}
