import type { Overview } from '../../api/monitoring/overview.controller.js';
import { get, type Page } from './api.js';
import { chargingFunctions } from './charging-functions.js';
import { badge, card, code, figure, later, note, table } from './components.js';
import { el, type Content } from './dom.js';
import { count, dateTime, duration } from './format.js';
import { sessionList } from './session-list.js';
import { undelivered } from './undelivered.js';

const LATEST_REJECTS = '5';
const SHOWN_BYTES = 2000;

interface Reject {
  receivedAt: string;
  reason: string;
  origin: string;
  bytesBase64: string;
}

export function overviewView(): Content {
  const overview = get<Overview>('overview');
  const empty = note(
    'There are none yet. Publish SIP events to Kafka, or post them to /v1/events.',
  );
  return [
    later(overview.then(figures)),
    later(overview.then(unattached)),
    el(
      'div',
      'columns',
      card('Charging functions', later(chargingFunctions())),
      card('Rejects', later(overview.then(rejects))),
    ),
    later(undelivered().then((list) => list && card('Deliveries that need attention', list))),
    card('Latest sessions', later(sessionList({}).then((list) => list ?? empty))),
  ];
}

function figures(overview: Overview): HTMLElement {
  const { kafka, lag, openSessions, unsettledSessions, oldestUnsettledSeconds } = overview;
  const tone = kafka === 'up' ? 'good' : kafka === 'down' ? 'bad' : 'plain';
  const wait = `the oldest for ${duration(oldestUnsettledSeconds * 1000, 1000)}`;
  return el(
    'div',
    'figures',
    figure('Kafka', badge(kafka, tone), `as of ${dateTime(new Date().toISOString())} UTC`),
    figure('Lag', lag === null ? '–' : count(lag), 'events not yet in the ledger'),
    figure('Open sessions', count(openSessions), 'ringing or talking'),
    figure('Waiting to settle', count(unsettledSessions), unsettledSessions > 0 && wait),
    figure('Billing feed', count(overview.lastSequence), 'the newest record'),
  );
}

function unattached(overview: Overview): Content {
  if (overview.unattached.length === 0) return null;
  return card(
    'Legs that nobody pays for',
    note(
      'No incoming call explains these legs. Report the incoming side of each element, or set originates if it places calls of its own.',
    ),
    table(overview.unattached, [
      ['Element', ({ element }) => badge(element, 'bad')],
      ['Unattached legs', (row) => count(row.count), 'number'],
      ['Last (UTC)', (row) => dateTime(row.lastAt), 'number'],
    ]),
  );
}

function rejects(overview: Overview): Content {
  if (overview.rejects.length === 0) return note('There are none.');
  const latest = get<Page<Reject>>('rejects', { order: 'desc', limit: LATEST_REJECTS });
  return [
    table(overview.rejects, [
      ['Reason', (reject) => code(reject.code)],
      ['Count', (reject) => count(reject.count), 'number'],
      ['Last (UTC)', (reject) => dateTime(reject.lastAt), 'number'],
    ]),
    el('h3', '', 'The latest'),
    later(latest.then(({ items }) => items.map(rejectDetails))),
  ];
}

function rejectDetails({ receivedAt, reason, origin, bytesBase64 }: Reject): HTMLElement {
  const binary = atob(bytesBase64);
  const bytes = Uint8Array.from(binary.slice(0, SHOWN_BYTES), (byte) => byte.charCodeAt(0));
  const text = new TextDecoder().decode(bytes).replaceAll('\r\n', '\n');
  return el(
    'details',
    '',
    el('summary', '', reason, ' ', el('small', '', `${dateTime(receivedAt)}, ${origin}`)),
    el('pre', '', text, binary.length > SHOWN_BYTES && '…'),
  );
}
