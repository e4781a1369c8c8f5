import type { Session } from '../../correlation/session.js';
import type { SessionColumns } from '../rows/entities.js';
import { sessionOfRow } from '../rows/session-row.js';

/** The `SessionColumns` of `r`, which is a session or a feed record. */
export const SESSION_COLUMNS = `r.id, r.revision, r.method, r.state, r.icid, r.details,
  r.started_at AS "startedAt", r.answered_at AS "answeredAt", r.ended_at AS "endedAt",
  r.duration_ms AS "durationMs", r.status_code AS "statusCode", r.ended_by AS "endedBy",
  r.calling_party AS "callingParty", r.called_party AS "calledParty",
  r.orig_ioi AS "origIoi", r.term_ioi AS "termIoi"`;

/** A session as the feed record `r` has it. */
export const RECORD_COLUMNS = `r.sequence, r.action, ${SESSION_COLUMNS}`;

export type RecordRow = SessionColumns & {
  sequence: string;
  action: 'charge' | 'correct' | 'void';
};

export interface RecordedSession {
  readonly sequence: string;
  readonly action: RecordRow['action'];
  readonly session: Session;
}

export function recordedSessionOf(row: RecordRow): RecordedSession {
  return { sequence: row.sequence, action: row.action, session: sessionOfRow(row, true) };
}
