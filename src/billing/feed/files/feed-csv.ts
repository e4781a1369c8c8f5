import { chargesOf } from '../../../correlation/charges.js';
import type { Policy } from '../../../correlation/policy.js';
import { payerOf, sessionOfCharge } from '../../../correlation/session-of-charge.js';
import type { Session } from '../../../correlation/session.js';
import { withTransfersResolved } from '../../../ledger/outbox/access-transfers.js';
import type { Sql } from '../../../ledger/postgres/sql.js';
import type { FeedCursor } from '../../../ledger/positions/feed-checkpoints.js';
import { cursorAt, type FeedRecord } from '../../../ledger/read/feed-queries.js';
import { cellsOf, CSV_HEADER, csvOf, type Cell } from './session-csv.js';

/** A record's lines, which go into one file. */
export interface Entry {
  readonly cursor: FeedCursor;
  readonly lines: string;
}

export interface Layout {
  readonly rows: 'records' | 'parts';
  readonly header: string;
  entriesOf(records: readonly FeedRecord[]): Promise<Entry[]>;
}

// These come before the session's columns, which grow at the end: raters often go by position.
const RECORD_COLUMNS = ['sequence', 'action', 'recordedAt'] as const;
// prettier-ignore
const PART_COLUMNS = [
  'part', 'partChargeable', 'partRole', 'partParty', 'partE164', 'partTo', 'partAnsweredAt', 'partDurationMs',
] as const;
// These came later, and so follow the session's. A further column of a session must follow them.
const LAST_PART_COLUMNS = [
  'partAccount',
  'partToE164',
  'partOutgoingAccount',
  'partReason',
] as const;

type Part = Partial<Record<(typeof PART_COLUMNS | typeof LAST_PART_COLUMNS)[number], Cell>>;

export const BY_RECORD: Layout = {
  rows: 'records',
  header: `${RECORD_COLUMNS.join()},${CSV_HEADER}`,
  entriesOf: (records) => Promise.resolve(records.map((record) => entryOf(record, [[[], []]]))),
};

/** The parts are those that Rf and Ro send, so all three routes bill alike. */
export function byPart(sql: Sql, policy: Policy): Layout {
  return {
    rows: 'parts',
    header: `${RECORD_COLUMNS.join()},${PART_COLUMNS.join()},${CSV_HEADER.trimEnd()},${LAST_PART_COLUMNS.join()}\r\n`,
    async entriesOf(records) {
      const items = records.map((record) => ({ record, session: record.session }));
      return (await withTransfersResolved(sql, items, policy)).map(({ record, session }) =>
        entryOf(
          record,
          partsOf(session, policy).map((part) => [
            PART_COLUMNS.map((name) => part[name]),
            LAST_PART_COLUMNS.map((name) => part[name]),
          ]),
        ),
      );
    },
  };
}

/** Never empty, so that the sequences have no gap. */
function partsOf(session: Session, { network }: Policy): Part[] {
  const parts = chargesOf(session, 'ccf', network).map((charge, at) => ({
    part: at + 1,
    partChargeable: charge.chargeable,
    partRole: charge.role,
    partParty: charge.party,
    partE164: payerOf(session, charge).e164,
    partTo: charge.to,
    partAnsweredAt:
      sessionOfCharge(session, charge).answeredAt ??
      (session.method === 'MESSAGE' ? session.startedAt : null),
    partDurationMs: charge.durationMs,
    partAccount: charge.account,
    partToE164: charge.toE164?.slice(1),
    partOutgoingAccount: charge.outgoingAccount,
    partReason: charge.reason,
  }));
  return parts.length > 0 ? parts : [{ partChargeable: false }];
}

/** Each row has the cells that go before the session's, and those that go after them. */
function entryOf(record: FeedRecord, rows: readonly (readonly [Cell[], Cell[]])[]): Entry {
  const place = RECORD_COLUMNS.map((name) => record[name]);
  const cells = cellsOf(record.session);
  const lines = csvOf(rows.map(([before, after]) => [...place, ...before, ...cells, ...after]));
  return { cursor: cursorAt(record), lines };
}
