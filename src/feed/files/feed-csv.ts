import { CSV_HEADER, csvLinesOf } from '../../api/session-csv.js';
import type { FeedRecord } from '../../ledger/read/feed-queries.js';

const records = {
  header: `sequence,action,recordedAt,${CSV_HEADER}`,
  linesOf: ({ sequence, action, recordedAt, session }: FeedRecord): string =>
    `${sequence},"${action}","${recordedAt}",${csvLinesOf([session])}`,
};

export const LAYOUTS = { records, parts: records };
