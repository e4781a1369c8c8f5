import type { Session, SessionCharge } from '../../correlation/session.js';
import { userOf } from '../../sip/uri.js';
import { printable } from './terminal.js';

const WIDEST = 40;

type Cell = string | number | null | undefined;

interface Column {
  readonly title: string;
  readonly ofSession: (session: Session) => Cell;
  /** For the line of each charge after a session's first. */
  readonly ofPart?: (charge: SessionCharge) => Cell;
  readonly isNumber?: true;
}

// prettier-ignore
const COLUMNS: readonly Column[] = [
  { title: 'STARTED (UTC)', ofSession: ({ startedAt }) => startedAt?.slice(0, 19).replace('T', ' ') },
  { title: 'METHOD', ofSession: ({ method }) => method },
  { title: 'STATE', ofSession: ({ state }) => state, ofPart: () => '+ part' },
  { title: 'CODE', ofSession: ({ statusCode }) => statusCode, isNumber: true },
  { title: 'SECONDS', ofSession: secondsOf, ofPart: secondsOf, isNumber: true },
  { title: 'FROM', ofSession: ({ callingParty }) => callingParty, ofPart: ({ party }) => party },
  { title: 'TO', ofSession: ({ calledParty }) => calledParty, ofPart: ({ to }) => to },
  { title: 'PAYER', ofSession: ({ charges }) => payerOf(charges[0]), ofPart: payerOf },
  { title: 'ICID', ofSession: ({ icid }) => icid },
  { title: 'HOPS', ofSession: ({ hops }) => hops.length, isNumber: true },
  { title: 'FINDINGS', ofSession: ({ findings }) => [...new Set(findings.map(({ code }) => code))].join(' ') },
];

function secondsOf({ durationMs }: { readonly durationMs: number | null }): Cell {
  return durationMs === null ? null : (durationMs / 1000).toFixed(3);
}

function payerOf(charge: SessionCharge | undefined): Cell {
  if (!charge?.chargeable) return null;
  return charge.account ?? (charge.party && userOf(charge.party));
}

/** A line of titles, a line for each session and one for each further part, for people to read. */
export function sessionTable(sessions: readonly Session[]): string {
  const columns = COLUMNS.map(({ title, ofSession, ofPart = (): Cell => '', isNumber = false }) => {
    const values = sessions.flatMap((one) => [ofSession(one), ...one.charges.slice(1).map(ofPart)]);
    const cells = [title, ...values.map((value) => printable(String(value ?? '-')))];
    if (title === 'FINDINGS') return cells;
    const width = cells.reduce((widest, { length }) => Math.max(widest, length), 0);
    return cells.map((cell) => fitted(cell, Math.min(width, WIDEST), isNumber));
  });
  const lineAt = (row: number): string => columns.map((cells) => cells[row]).join('  ');
  return (columns[0] ?? []).map((_, row) => lineAt(row).trimEnd()).join('\n');
}

function fitted(cell: string, width: number, isNumber: boolean): string {
  if (cell.length > width) return `${cell.slice(0, width - 1).toWellFormed()}…`;
  return isNumber ? cell.padStart(width) : cell.padEnd(width);
}
