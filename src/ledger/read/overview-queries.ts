import { Injectable } from '@nestjs/common';

import { Database } from '../postgres/database.js';
import { UNATTACHED_MEMORY } from '../unattached-legs.js';

export interface Backlog {
  readonly openSessions: number;
  readonly unsettledSessions: number;
  /** The longest that one of those has been over. */
  readonly oldestUnsettledSeconds: number;
  readonly lastSequence: number;
  readonly setAside: number;
}

export interface RejectCount {
  readonly code: string;
  readonly count: number;
  readonly lastAt: string;
}

export interface UnattachedCount {
  readonly element: string;
  readonly count: number;
  readonly lastAt: string;
}

/** The ledger at a glance. Partial indexes answer these, however many sessions are kept. */
@Injectable()
export class OverviewQueries {
  constructor(private readonly database: Database) {}

  async backlog(): Promise<Backlog> {
    const [backlog] = await this.database.reader.query<[Backlog]>(`
      SELECT (SELECT count(*) FROM ledger.session_states WHERE timeout_at IS NOT NULL)::float8 AS "openSessions",
        count(*)::float8 AS "unsettledSessions",
        coalesce(extract(epoch FROM now() - min(waits_since)), 0)::float8 AS "oldestUnsettledSeconds",
        (SELECT last_sequence FROM ledger.feed)::float8 AS "lastSequence",
        (SELECT count(*) FROM ledger.set_aside)::float8 AS "setAside"
      FROM ledger.session_states WHERE NOT settled AND timeout_at IS NULL AND NOT set_aside`);
    return backlog;
  }

  async unattachedCounts(): Promise<UnattachedCount[]> {
    const rows = await this.database.reader.query<{ element: string; count: number; last: Date }[]>(
      `SELECT element, count::float8, last_at AS last FROM ledger.unattached_legs
       WHERE last_at > now() - ${UNATTACHED_MEMORY} ORDER BY count DESC, element`,
    );
    return rows.map(({ element, count, last }) => ({ element, count, lastAt: last.toISOString() }));
  }

  async rejectCounts(): Promise<RejectCount[]> {
    const rows = await this.database.reader.query<{ code: string; count: number; last: Date }[]>(
      `SELECT code, count(*)::float8 AS count, max(received_at) AS last
       FROM ledger.rejects GROUP BY code ORDER BY count DESC, code`,
    );
    return rows.map(({ code, count, last }) => ({ code, count, lastAt: last.toISOString() }));
  }
}
