// What billing was told about a session, and what people have decided about it.
import type { Session } from '../../../correlation/session.js';
import type { FeedRecord } from '../../../ledger/read/feed-queries.js';
import type { Decision } from '../../../ledger/review/decisions.js';
import { get, send, type Page, type Query } from '../api.js';
import { badge, code, link, note, small, table, type Column, type Tone } from '../components.js';
import { el, pasted, titled, type Content } from '../dom.js';
import { go } from '../filters.js';
import { count, dateTime, duration } from '../format.js';
import { action } from '../loading.js';
import { payers } from '../session-list.js';

const ALL = { limit: '1000' };
const TONES: Record<FeedRecord['action'], Tone> = { charge: 'good', correct: 'warn', void: 'bad' };
const CAUSES: Partial<Query> = { event: 'events', decision: 'a decision', rederive: 'a rederive' };

export function recordAction({
  action,
  cause,
}: {
  action: FeedRecord['action'];
  cause: string;
}): Content {
  return [badge(action, TONES[action]), small(`after ${CAUSES[cause] ?? cause}`)];
}

export const RECORD_COLUMNS: Column<FeedRecord>[] = [
  ['Record', ({ sequence, recordedAt }) => [count(sequence), small(dateTime(recordedAt))], 'tight'],
  ['Action', recordAction, 'tight'],
  ['Time', ({ session }) => session.durationMs !== null && duration(session.durationMs), 'number'],
  ['Who pays', ({ action, session }) => action !== 'void' && payers(session), 'payer'],
];

export async function records({ id, revision }: Session): Promise<Content> {
  const { items } = await get<Page<FeedRecord>>('records', { sessionId: id, ...ALL });
  if (items.length > 0) return table(items, RECORD_COLUMNS);
  return note(revision > 0 ? 'Retention has removed its records.' : 'It has no record yet.');
}

export const DONE: Record<Decision['action'], string> = {
  merge: 'Merged',
  split: 'Split',
  waive: 'Waived',
  dismiss: 'Dismissed',
};

export const withdraw = ({ id }: Decision): Promise<Decision> => send('DELETE', `decisions/${id}`);

export async function decisions(session: Session, mayDecide: boolean): Promise<Content> {
  const { items } = await get<Page<Decision>>('decisions', { sessionId: session.id, ...ALL });
  const reload = (): void => go({ session: session.id });
  const signed = (by: string | null, at: string): string =>
    `${by ? `by ${by} ` : ''}at ${dateTime(at)}`;
  const what = ({ action, sessionId, with: other, callId }: Decision): Content => {
    const id = other === session.id ? sessionId : other;
    return [
      DONE[action],
      id && [' with ', link({ session: id }, code(id))],
      callId && [' ', code(callId)],
    ];
  };
  const standing = (one: Decision): Content =>
    one.withdrawnAt
      ? [badge('withdrawn', 'plain'), small(signed(one.withdrawnBy, one.withdrawnAt))]
      : mayDecide && action('Withdraw', () => withdraw(one).then(reload));
  return [
    items.length === 0
      ? note('Nobody has decided anything about it.')
      : table(items, [
          ['Decision', (one) => [what(one), small(signed(one.decidedBy, one.decidedAt))], 'name'],
          ['Reason', ({ reason }) => reason, 'name'],
          ['', standing],
        ]),
    mayDecide && el('details', '', el('summary', '', 'Decide'), anyDecision(session, reload)),
  ];
}

function anyDecision({ id, callIds }: Session, done: () => void): HTMLElement {
  const [other, leg] = [el('input', ''), el('select', '')];
  leg.append(...callIds.map((callId, at) => new Option(`Leg ${at + 1}`, callId)).slice(1));
  const choices: Choice[] = [
    { label: 'Waive', effect: EFFECTS.waive, body: () => ({ action: 'waive' }) },
    {
      label: 'Merge',
      effect: el('label', '', small('with the session of this id'), other),
      body: () => ({ action: 'merge', with: pasted(other.value) }),
    },
    {
      label: 'Split',
      effect: el('label', '', small('this leg off, and charge it by itself'), leg),
      body: () => ({ action: 'split', callId: leg.value }),
    },
  ];
  return decisionForm(id, callIds.length > 1 ? choices : choices.slice(0, -1), done);
}

export const EFFECTS = {
  merge: 'They are one call. Billing gets a void of one of them.',
  waive: 'Nobody pays for it. Billing gets a void.',
  dismiss: 'It leaves the queue as it is. Billing gets nothing.',
};

export interface Choice {
  readonly label: string;
  readonly effect: Content;
  readonly body: () => Query;
}

/** No decision is made without a reason, and none by the Enter key. */
export function decisionForm(
  sessionId: string,
  choices: readonly Choice[],
  done: (decision: Decision) => void,
): HTMLElement {
  const reason = titled(el('input', ''), 'It is kept with the name of your key');
  reason.maxLength = 1000;
  const decide = async (body: Query): Promise<void> => {
    if (reason.value.trim() === '') {
      reason.focus();
      throw new Error('Give a reason first.');
    }
    done(await send('POST', `sessions/${sessionId}/decisions`, { ...body, reason: reason.value }));
  };
  return el(
    'div',
    'decide',
    el('label', '', small('Reason'), reason),
    choices.map(({ label, effect, body }) =>
      el(
        'div',
        'choice',
        action(label, () => decide(body())),
        effect,
      ),
    ),
  );
}
