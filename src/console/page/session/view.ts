import type { Session } from '../../../correlation/session.js';
import { scopes } from '../api.js';
import { badge, card, code, facts, figure, heading, lines, small, table } from '../components.js';
import { deliveries } from '../deliveries.js';
import { el, type Content } from '../dom.js';
import { dateTime, duration, nameOf, timeOfDay } from '../format.js';
import { ladderView } from '../ladder/view.js';
import { later } from '../loading.js';
import { findingLink, kindLink, outcome, partyLink, payers, sessionOf } from '../session-list.js';
import { charges, links } from './charges.js';
import { decisions, records } from './history.js';
import { ioiPath } from './ioi-path.js';
import { ratingFacts } from './rating-facts.js';
import { related } from './related.js';
import { subscriberFacts } from './subscriber-facts.js';

export const sessionView = (id: string): Content => later(() => view(id));

async function view(id: string): Promise<Content> {
  const [session, granted] = await Promise.all([sessionOf(id), scopes()]);
  const { callingParty, callingE164, calledParty, calledE164, method } = session;
  const title = [
    partyLink(callingParty, nameOf(callingParty, callingE164)),
    ' → ',
    partyLink(calledParty, nameOf(calledParty, calledE164)),
  ];
  return [
    heading(title, method !== 'INVITE' && badge(method, 'plain'), kindLink(session)),
    session.id !== id.toLowerCase() &&
      el('p', 'banner live', 'The session ', code(id), ' has become part of this one.'),
    figures(session),
    card('Charges', charges(session)),
    later(() => related(session)),
    (session.links.length > 0 || session.callIds.length > 1) &&
      card('Why this is one session', links(session)),
    session.findings.length > 0 && card('Findings', findings(session)),
    card(
      'Messages',
      later(() => ladderView(session)),
    ),
    el(
      'div',
      'columns',
      el(
        'div',
        '',
        card(
          'Billing feed',
          later(() => records(session)),
        ),
        card(
          'Decisions',
          later(() => decisions(session, granted.includes('review'))),
        ),
        card(
          'Charging functions',
          later(() => deliveries(session)),
        ),
        card('Identifiers', identifiers(session)),
      ),
      el(
        'div',
        '',
        card('Subscribers', subscriberFacts(session, granted.includes('location'))),
        card('Rating', ratingFacts(session)),
        card('Operators', ioiPath(session)),
      ),
    ),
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
      session.findings.some((finding) => finding.code === 'waived') ? 'Waived time' : 'Billed time',
      durationMs === null
        ? session.state === 'active'
          ? 'running'
          : 'unknown'
        : duration(durationMs),
      answeredAt ? `${timeOfDay(answeredAt)} to ${timeOfDay(endedAt) || 'now'}` : 'no answer time',
    ),
    figure('Who pays', payers(session)),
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
    ['Finding', (finding) => [findingLink(finding.code), small(finding.node)], 'name'],
    ['Detail', (finding) => finding.detail, 'name'],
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

function hops(session: Session): HTMLElement {
  return table(session.hops, [
    ['Node', (hop) => hop.node, 'name'],
    ['Role', (hop) => hop.role],
    ['Call-ID', (hop) => code(hop.callId), 'name'],
    ['Started', (hop) => timeOfDay(hop.startedAt), 'number'],
    ['Answered', (hop) => timeOfDay(hop.answeredAt), 'number'],
    ['Ended', (hop) => timeOfDay(hop.endedAt), 'number'],
    ['icids', (hop) => lines(hop.icids, code), 'name'],
    ['orig-ioi', (hop) => hop.origIoi],
    ['term-ioi', (hop) => hop.termIoi],
  ]);
}
