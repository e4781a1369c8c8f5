import type { Session } from '../../correlation/session.js';
import { printable } from './terminal.js';

const WIDEST = 40;

// prettier-ignore
const COLUMNS: readonly (readonly [title: string, value: (session: Session) => string | number | null | undefined])[] = [
  ['STARTED (UTC)', ({ startedAt }) => startedAt?.slice(0, 19).replace('T', ' ')],
  ['METHOD', ({ method }) => method],
  ['STATE', ({ state }) => state],
  ['CODE', ({ statusCode }) => statusCode],
  ['SECONDS', ({ durationMs }) => (durationMs === null ? null : (durationMs / 1000).toFixed(3))],
  ['FROM', ({ callingParty }) => callingParty],
  ['TO', ({ calledParty }) => calledParty],
  ['ICID', ({ icid }) => icid],
  ['HOPS', ({ hops }) => hops.length],
  ['FINDINGS', ({ findings }) => [...new Set(findings.map(({ code }) => code))].join(' ')],
];

const NUMBERS: ReadonlySet<string> = new Set(['CODE', 'SECONDS', 'HOPS']);

/** A line of titles and a line for each session, for people to read. */
export function sessionTable(sessions: readonly Session[]): string {
  const columns = COLUMNS.map(([title, valueOf]) => {
    const cells = [title, ...sessions.map((session) => printable(String(valueOf(session) ?? '-')))];
    if (title === 'FINDINGS') return cells;
    const width = cells.reduce((widest, { length }) => Math.max(widest, length), 0);
    return cells.map((cell) => fitted(cell, Math.min(width, WIDEST), NUMBERS.has(title)));
  });
  const lineAt = (row: number): string => columns.map((cells) => cells[row]).join('  ');
  return Array.from({ length: sessions.length + 1 }, (_, row) => lineAt(row).trimEnd()).join('\n');
}

function fitted(cell: string, width: number, isNumber: boolean): string {
  if (cell.length > width) return `${cell.slice(0, width - 1).toWellFormed()}…`;
  return isNumber ? cell.padStart(width) : cell.padEnd(width);
}
