import type { Session, SessionKind, SessionState } from '../../correlation/session.js';
import { get, type Page } from './api.js';
import { badge, code, later, link, table, type Tone } from './components.js';
import { el, fill, type Content } from './dom.js';
import { dateTime, duration } from './format.js';

const PAGE_SIZE = '25';

export const STATE_TONES: Record<SessionState, Tone> = {
  setup: 'live',
  active: 'live',
  completed: 'good',
  cancelled: 'plain',
  failed: 'bad',
  'timed-out': 'warn',
  incomplete: 'warn',
};

export function outcome({ state, statusCode }: Session): HTMLElement {
  return badge(statusCode === null ? state : `${state} ${statusCode}`, STATE_TONES[state]);
}

export const findingLink = (finding: string): Content => link({ finding }, badge(finding, 'warn'));

/** The kinds that the method does not already tell. */
const NOTABLE_KINDS: Partial<Record<SessionKind, Tone>> = {
  emergency: 'bad',
  'access-transfer': 'live',
  'message-report': 'plain',
  deregistration: 'plain',
};

export function kindLink({ kind }: Session): Content {
  const tone = kind && NOTABLE_KINDS[kind];
  return kind && tone && link({ kind }, badge(kind, tone));
}

const findings = (session: Session): Content =>
  [...new Set(session.findings.map((finding) => finding.code))].map(findingLink);

export function sessionTable(sessions: readonly Session[]): HTMLElement {
  return table(sessions, [
    ['Started (UTC)', (s) => link({ session: s.id }, dateTime(s.startedAt) || 'unknown'), 'tight'],
    ['From', (s) => s.callingParty, 'clipped'],
    ['To', (s) => s.calledParty, 'clipped'],
    ['icid', (s) => code(s.icid), 'clipped'],
    ['Duration', (s) => s.answeredAt && s.durationMs !== null && duration(s.durationMs), 'number'],
    [
      'Outcome',
      (s) => [
        outcome(s),
        s.method !== 'INVITE' && badge(s.method, 'plain'),
        kindLink(s),
        findings(s),
      ],
    ],
  ]);
}

/** The newest sessions that match, with a button for older ones; null if there are none. */
export async function sessionList(filter: Record<string, string>): Promise<HTMLElement | null> {
  const list = el('div', '');
  const sessions: Session[] = [];
  const extend = async (after: Record<string, string>): Promise<null> => {
    const query = { ...filter, ...after, order: 'desc', limit: PAGE_SIZE };
    const { items, next } = await get<Page<Session>>('sessions', query);
    sessions.push(...items);
    const older = el('button', '', 'Older');
    if (next) older.onclick = () => older.replaceWith(later(extend({ after: next })));
    fill(list, sessionTable(sessions), next && older);
    return null;
  };
  await extend({});
  return sessions.length > 0 ? list : null;
}
