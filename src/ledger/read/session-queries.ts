import { Inject, Injectable } from '@nestjs/common';
import { IsNull, type Repository } from 'typeorm';

import type { Policy } from '../../correlation/policy.js';
import type { Session } from '../../correlation/session.js';
import { chunksOf } from '../../correlation/support/lists.js';
import { timelineOf, type TimelineEntry } from '../../correlation/timeline.js';
import { POLICY } from '../../support/tokens.js';
import { withDeliveries } from '../outbox/with-deliveries.js';
import { Database } from '../postgres/database.js';
import { SessionEntity } from '../rows/entities.js';
import { sessionOfRow } from '../rows/session-row.js';
import { isCausedByData } from '../set-aside/isolate.js';
import { callsBySession, loadKeptMessages } from '../write/kept-messages.js';
import { loadStoredLegs } from '../write/legs.js';
import { currentSessions } from '../write/rederive.js';
import { pageOf, type Page } from './page.js';
import { idsOfPage, type SessionCursor, type SessionSearch } from './session-search.js';

export const MAX_RELATED = 1000;
const OPEN_SESSIONS_AT_ONCE = 100;

// Each step goes both ways: to the sessions that one names, and to those that name it.
const LINKED_IDS = `
  WITH RECURSIVE linked (id) AS (
    SELECT CAST(:id AS uuid)
    UNION
    SELECT other.id FROM linked JOIN ledger.sessions one USING (id), LATERAL (
      SELECT id, merged_into FROM ledger.sessions WHERE icid = ANY (one.related_icids)
      UNION ALL SELECT id, merged_into FROM ledger.sessions WHERE other_icids && one.related_icids
      UNION ALL SELECT id, merged_into FROM ledger.sessions
        WHERE related_icids && array_remove(array_append(one.other_icids, one.icid), NULL)
      UNION ALL SELECT s.id, merged_into FROM ledger.legs l
        JOIN ledger.sessions s ON s.id = ANY (l.session_id || l.later_session_ids) WHERE l.key = one.replaces
      UNION ALL SELECT id, merged_into FROM ledger.sessions WHERE replaces = ANY (one.leg_keys)
    ) other WHERE other.merged_into IS NULL
  )
  SELECT id FROM linked WHERE id <> :id LIMIT ${MAX_RELATED}`;

const MAX_MERGES = 16;

// A session that has come apart again has a row once more.
const MERGED_INTO = `
  SELECT merged_into AS next, 1 AS rank FROM ledger.session_rows WHERE id = $1
  UNION ALL SELECT merged_into, 2 FROM ledger.merged_ids WHERE id = $1 ORDER BY rank LIMIT 1`;

@Injectable()
export class SessionQueries {
  private readonly sessions: Repository<SessionEntity>;

  constructor(
    private readonly database: Database,
    @Inject(POLICY) private readonly policy: Policy,
  ) {
    this.sessions = database.reader.getRepository(SessionEntity);
  }

  async find(search: SessionSearch): Promise<Page<Session, SessionCursor>> {
    const [ids, parameters] = idsOfPage(search);
    const order = search.order === 'desc' ? 'DESC' : 'ASC';
    const rows = await this.rowsWhere(`id = ANY (ARRAY(${ids}))`, parameters, order);
    const { items, next } = pageOf(rows, search.limit, ({ firstSeenAt, id }) => ({
      firstSeenAt,
      id,
    }));
    return { items: await this.sessionsOf(items), next };
  }

  async get(id: string): Promise<Session | undefined> {
    const [session] = await this.sessionsOf(
      await this.sessions.findBy({ id, mergedInto: IsNull() }),
    );
    return session;
  }

  /** All that related-icid or Replaces links to a session, both ways and transitively. */
  async related(id: string): Promise<Session[]> {
    return this.sessionsOf(await this.rowsWhere(`id = ANY (ARRAY(${LINKED_IDS}))`, { id }, 'ASC'));
  }

  /** Once retention has closed the session's legs, only the messages of its start, answer and end. */
  async timeline(id: string): Promise<TimelineEntry[]> {
    const { readerPool } = this.database;
    const row = await this.sessions.findOneBy({ id });
    if (!row) return [];
    const legs = await loadStoredLegs(readerPool, row.legKeys.toSorted());
    const calls = callsBySession(legs, this.policy).get(row.id);
    return calls ? timelineOf(calls) : loadKeptMessages(readerPool, id);
  }

  /** The session that one has become part of, if any. */
  async mergedInto(id: string): Promise<string | undefined> {
    let into = id;
    for (let steps = 0; steps < MAX_MERGES; steps++) {
      const [row] = await this.database.reader.query<{ next: string | null }[]>(MERGED_INTO, [
        into,
      ]);
      if (!row) return undefined;
      if (row.next === null) return into === id ? undefined : into;
      into = row.next;
    }
    return undefined;
  }

  private rowsWhere(
    condition: string,
    parameters: Record<string, unknown>,
    order: 'ASC' | 'DESC',
  ): Promise<SessionEntity[]> {
    return this.sessions
      .createQueryBuilder('found')
      .where(condition, parameters)
      .orderBy({ 'found.firstSeenAt': order, 'found.id': order })
      .getMany();
  }

  private async sessionsOf(rows: readonly SessionEntity[]): Promise<Session[]> {
    const current = await this.openSessions(rows.filter(({ timeoutAt }) => timeoutAt !== null));
    const sessions = rows.map((row) => {
      const open = current.get(row.id);
      return open ? { ...open, revision: row.revision } : sessionOfRow(row, row.settled);
    });
    return withDeliveries(this.database.reader, sessions);
  }

  /** An open session's stored details are those of its first write, so it is derived from its legs. */
  private async openSessions(rows: readonly SessionEntity[]): Promise<Map<string, Session>> {
    const current = new Map<string, Session>();
    for (const some of chunksOf(rows, OPEN_SESSIONS_AT_ONCE)) {
      const keys = some.flatMap(({ legKeys }) => legKeys);
      try {
        for (const session of await currentSessions(this.database.readerPool, keys, this.policy))
          current.set(session.id, session);
      } catch (error) {
        if (!isCausedByData(error)) throw error;
      }
    }
    return current;
  }
}
