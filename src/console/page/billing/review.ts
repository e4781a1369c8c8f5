// What needs a person. Each item opens in place, so that a clerk works down the queue.
import type { Session } from '../../../correlation/session.js';
import type { Decision } from '../../../ledger/review/decisions.js';
import type { ReviewItem } from '../../../ledger/review/review-queue.js';
import { nullIf, scopes, type Query } from '../api.js';
import { badge, card, code, heading, lines, link, note, small } from '../components.js';
import { el, fill, type Content } from '../dom.js';
import { filterForm } from '../filters.js';
import { dateTime, duration, nameOf, timeOfDay } from '../format.js';
import { action, later, paged } from '../loading.js';
import { findingLink, outcome, party, payers, sessionOf } from '../session-list.js';
import { decisionForm, DONE, EFFECTS, withdraw, type Choice } from '../session/history.js';

export function reviewView(query: Query): Content {
  const queue = async (): Promise<Content> =>
    (await paged<ReviewItem>('review', query, (items) => el('div', '', items.map(entry)))) ??
    note('Nothing here needs a person.');
  return [
    heading('Review queue'),
    filterForm(query, { base: { view: 'review' }, route: 'review' }),
    card('The most at stake first', later(queue)),
  ];
}

function entry(item: ReviewItem): HTMLElement {
  const { kind, stakeMs, startedAt, callingParty, calledParty, detail } = item;
  const [state, body] = [el('span', '', badge(kind, 'warn')), el('div', '')];
  const summary = el(
    'summary',
    '',
    el('b', 'stake', duration(stakeMs, 1000)),
    el('span', 'what', `${nameOf(callingParty)} → ${nameOf(calledParty)}`, small(detail)),
    state,
    el('small', '', dateTime(startedAt)),
  );
  const open = (): void => {
    fill(state, badge(kind, 'warn'));
    fill(
      body,
      later(() => examine(item, decided)),
    );
  };
  const decided = (decision: Decision): void => {
    const done = DONE[decision.action];
    fill(state, badge(done.toLowerCase(), 'good'));
    const undo = action('Withdraw', () => withdraw(decision).then(open));
    fill(body, el('div', 'choice', undo, `${done}: ${decision.reason}`));
    summary.focus();
  };
  const details = el('details', 'item', summary, body);
  details.addEventListener('toggle', open, { once: true });
  return details;
}

async function examine(item: ReviewItem, decided: (one: Decision) => void): Promise<Content> {
  const { sessionId, otherSessionId } = item;
  if (!sessionId)
    return note('These facts made no session yet. ', code('/v1/set-aside'), ' has them.');
  const ids = otherSessionId ? [otherSessionId, sessionId] : [sessionId];
  const [granted, ...sessions] = await Promise.all([
    scopes(),
    ...ids.map((id) => sessionOf(id).catch(nullIf(404))),
  ]);
  const choice = (label: string, action: keyof typeof EFFECTS, more: Query = {}): Choice => ({
    label,
    effect: EFFECTS[action],
    body: () => ({ action, ...more }),
  });
  const choices = [
    ...(otherSessionId ? [choice('Merge', 'merge', { with: otherSessionId })] : []),
    choice(otherSessionId ? 'Waive the later' : 'Waive', 'waive'),
    choice('Dismiss', 'dismiss'),
  ];
  return [
    sideBySide(sessions.filter((session) => session !== null)),
    granted.includes('review')
      ? decisionForm(sessionId, choices, decided)
      : note('To decide, you need a key with the scope review.'),
  ];
}

const COMPARED: Record<string, (session: Session) => Content> = {
  From: (s) => party(s.callingParty, s.callingE164),
  To: (s) => party(s.calledParty, s.calledE164),
  Started: (s) => `${dateTime(s.startedAt).slice(0, 11)}${timeOfDay(s.startedAt)}`,
  Answered: (s) => timeOfDay(s.answeredAt),
  Ended: (s) => [timeOfDay(s.endedAt), s.endedBy && ` by the ${s.endedBy}`],
  Duration: (s) => s.durationMs !== null && duration(s.durationMs),
  Outcome: (s) => [outcome(s), [...new Set(s.findings.map((one) => one.code))].map(findingLink)],
  'Who pays': payers,
  Route: ({ routing }) =>
    [routing.sourceHost, routing.destinationHost].map((host) => host ?? 'unknown').join(' → '),
  'Seen by': (s) => lines([...new Set(s.hops.map(({ node }) => node))], (node) => node),
  'Call-IDs': (s) => lines(s.callIds, code),
};

/** Where the two differ, the row is marked. */
function sideBySide(sessions: readonly Session[]): Content {
  if (sessions.length === 0) return note('Retention has removed this session.');
  const titles =
    sessions.length > 1 ? ['The earlier session', 'The later session'] : ['The session'];
  const heads = sessions.map(({ id }, at) => el('th', '', link({ session: id }, titles[at])));
  const rows = Object.entries(COMPARED).map(([name, valueOf]) => {
    const cells = sessions.map((session) => el('td', '', valueOf(session)));
    const differs = new Set(cells.map((cell) => cell.textContent)).size > 1;
    return el('tr', differs ? 'differs' : '', el('th', '', name), cells);
  });
  return el('table', 'compared', el('tr', '', el('td', ''), heads), rows);
}
