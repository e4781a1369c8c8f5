import type { Session, SessionKind, SessionState } from '../../correlation/session.js';
import { ApiError, get, type Page } from './api.js';
import { badge, lines, link, small, table, type Tone } from './components.js';
import { el, type Content } from './dom.js';
import { dateTime, duration, nameOf } from './format.js';

/** The session that an id names today. A leg that was joined since leads to what it became. */
export async function sessionOf(id: string): Promise<Session> {
  return get<Session>(`sessions/${encodeURIComponent(id)}`).catch((error: unknown) => {
    if (error instanceof ApiError && error.mergedInto) return sessionOf(error.mergedInto);
    throw error;
  });
}

/** When the newest session began, or now if that is earlier or there is none. */
export async function newestStart(): Promise<number> {
  const { items } = await get<Page<Session>>('sessions', { order: 'desc', limit: '1' });
  const startedAt = items[0]?.startedAt;
  return startedAt ? Math.min(Date.parse(startedAt), Date.now()) : Date.now();
}

export const partyLink = (uri: string | null, text = uri): Content =>
  uri ? link({ q: uri }, text) : 'unknown';

export const accountLink = (account: string | null): Content =>
  account && link({ payer: account }, account);

/** The number or the user, above the whole URI. */
export function party(uri: string | null, e164: string | null = null): Content {
  return [el('b', '', nameOf(uri, e164)), small(uri)];
}

export const startLink = (id: string, at: string | null): Content =>
  link({ session: id }, dateTime(at) || 'unknown');

const STATE_TONES: Record<SessionState, Tone> = {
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
  unattached: 'bad',
  'access-transfer': 'live',
  recording: 'plain',
  'message-report': 'plain',
  deregistration: 'plain',
};

export function kindLink({ kind }: Session): Content {
  const tone = kind && NOTABLE_KINDS[kind];
  return kind && tone && link({ kind }, badge(kind, tone));
}

const findings = (session: Session): Content =>
  [...new Set(session.findings.map(({ code }) => code))]
    .filter((code) => code !== session.kind)
    .map(findingLink);

export const isOpen = ({ state }: Session): boolean => state === 'setup' || state === 'active';

export function payers(session: Session): Content {
  if (isOpen(session)) return small('not over yet');
  const names = session.charges
    .filter(({ chargeable }) => chargeable)
    .map(({ account, party, partyE164 }) => account ?? nameOf(party, partyE164));
  return names.length > 0 ? lines([...new Set(names)], (name) => name) : small('nobody');
}

export function sessionTable(sessions: readonly Session[]): HTMLElement {
  const list = table(sessions, [
    ['Started (UTC)', (s) => startLink(s.id, s.startedAt), 'time'],
    ['From', (s) => party(s.callingParty, s.callingE164), 'name'],
    ['To', (s) => party(s.calledParty, s.calledE164), 'name'],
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
    ['Who pays', payers, 'payer'],
  ]);
  list.classList.add('sessions');
  return list;
}
