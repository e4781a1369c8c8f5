import { randomUUID } from 'node:crypto';

import { Inject, Injectable } from '@nestjs/common';
import { z } from 'zod';

import { WAIVED_DIGEST } from '../../correlation/billed.js';
import { judge, sessionsOf } from '../../correlation/correlate.js';
import { isWaived, unwaived, waived } from '../../correlation/decisions.js';
import type { DerivedCall } from '../../correlation/derive-session.js';
import type { Leg, LegDecision } from '../../correlation/legs/leg.js';
import type { Policy } from '../../correlation/policy.js';
import type { Session } from '../../correlation/session.js';
import { distinct } from '../../correlation/support/lists.js';
import { NONE_DOWN } from '../../correlation/values/selection.js';
import { POLICY } from '../../support/tokens.js';
import { Database } from '../postgres/database.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import { SessionEntity } from '../rows/entities.js';
import { detailsOf, sessionOfRow } from '../rows/session-row.js';
import { LedgerWriter, loadEdited } from '../write/ledger-writer.js';
import { examine } from './examine.js';

const text = z.string().nullable();

export const decisionSchema = z.object({
  id: z.string(),
  sessionId: z.string(),
  action: z.enum(['merge', 'split', 'waive', 'dismiss']),
  with: text.describe('The other session of a merge'),
  callId: text.describe('The leg that a split parts'),
  reason: z.string(),
  decidedBy: text.describe('The name of the API key; null if no keys are set'),
  decidedAt: z.iso.datetime(),
  withdrawnBy: text,
  withdrawnAt: z.iso.datetime().nullable(),
});

export type Decision = z.infer<typeof decisionSchema>;

export type Request = Pick<Decision, 'action' | 'reason'> & { with?: string; callId?: string };

/** The decision cannot be made or withdrawn as things stand. */
export class DecisionError extends Error {}

const iso = (column: string): string =>
  `to_char(${column} AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')`;

const COLUMNS = `id, session_id AS "sessionId", action, with_id AS "with", call_id AS "callId", reason,
  decided_by AS "decidedBy", ${iso('decided_at')} AS "decidedAt",
  withdrawn_by AS "withdrawnBy", ${iso('withdrawn_at')} AS "withdrawnAt"`;

const INSERT = `
  INSERT INTO ledger.decisions (id, session_id, action, with_id, call_id, reason, decided_by, decided_at, revision, leg_keys)
  VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)`;

const WITHDRAW = `
  UPDATE ledger.decisions SET withdrawn_at = $3, withdrawn_by = $2 WHERE id = $1 AND withdrawn_at IS NULL`;

const FIND = `
  SELECT ${COLUMNS} FROM ledger.decisions
  WHERE ($1::uuid IS NULL OR session_id = $1 OR with_id = $1)
    AND ($2::uuid IS NULL OR (decided_at, id) > ((SELECT decided_at FROM ledger.decisions WHERE id = $2), $2))
  ORDER BY decided_at, id LIMIT $3`;

// Any digest but the last one fed makes the feed take the session again.
const UNSETTLE_CLOSED = `
  UPDATE ledger.session_states SET billed_digest = $2, settled = false, changed_at = now(), waits_since = now(),
    cause = 'decision'
  WHERE id = $1 AND (billed_digest = '${WAIVED_DIGEST}') <> ($2 = '${WAIVED_DIGEST}')`;

const REWRITE_CLOSED = `
  WITH drafted AS (
    INSERT INTO ledger.drafts (id, details) VALUES ($1, $2) ON CONFLICT (id) DO UPDATE SET details = excluded.details
  )
  UPDATE ledger.session_rows SET finding_codes = nullif($3::text[], '{}') WHERE id = $1`;

/** A waiver names the legs nearest the caller, few enough for one transaction. */
const MAX_LEGS = 32;

const GONE = "retention has removed the session's working state";

/** Merges, splits, waives and dismisses. A decision and all that it changes commit together. */
@Injectable()
export class Decisions {
  constructor(
    private readonly database: Database,
    private readonly writer: LedgerWriter,
    @Inject(POLICY) private readonly policy: Policy,
  ) {}

  /** In the order in which they were made. `after` is the id of one. */
  find(
    sessionId: string | undefined,
    after: string | undefined,
    limit: number,
  ): Promise<Decision[]> {
    return rowsOf(this.database.readerPool, FIND, [sessionId, after, limit]);
  }

  /** Resolves to undefined if there is no such session. One that was merged can only be dismissed. */
  async decide(
    sessionId: string,
    request: Request,
    by: string | null,
  ): Promise<Decision | undefined> {
    const { action, with: other, callId, reason } = request;
    const row = await this.rowOf(sessionId);
    if (!row || (row.mergedInto !== null && action !== 'dismiss')) return undefined;
    const [id, at] = [randomUUID(), await this.database.now()];
    const trace = async (tx: Sql, keys: readonly string[]): Promise<void> => {
      await tx.query(INSERT, [
        id,
        row.id,
        action,
        other,
        callId,
        reason,
        by,
        at,
        row.revision,
        keys,
      ]);
    };

    if (action === 'dismiss') {
      await this.database.transaction(async (tx) => {
        await trace(tx, []);
        await examine(tx, [row.id]);
      });
    } else if (action === 'waive' && (await this.areClosed(row.legKeys))) {
      await this.rewriteClosed(row, waived, (tx) => trace(tx, row.legKeys));
    } else {
      const legs = await this.legsNamedBy(row, request);
      const decision = { id, at: at.getTime(), action, calls: legs.map(({ key }) => key) };
      const keys = distinct(legs.map((leg) => (leg.splitFrom ?? leg).key));
      await this.revise(keys, id, decision, (tx) => trace(tx, keys));
    }
    return this.get(id);
  }

  /** Resolves to undefined if there is no such decision. Withdrawing it again changes nothing. */
  async withdraw(id: string, by: string | null): Promise<Decision | undefined> {
    const { pool } = this.database;
    const decision = await this.get(id);
    if (decision?.withdrawnAt !== null) return decision;
    const query = 'SELECT unnest(leg_keys) AS key FROM ledger.decisions WHERE id = $1';
    const keys = (await rowsOf<{ key: string }>(pool, query, [id])).map(({ key }) => key);
    const at = await this.database.now();
    const trace = async (tx: Sql): Promise<void> => {
      await tx.query(WITHDRAW, [id, by, at]);
    };

    if (decision.action === 'dismiss') {
      await this.database.transaction(async (tx) => {
        await trace(tx);
        await examine(tx, [decision.sessionId]);
      });
    } else if (decision.action === 'waive' && (await this.areClosed(keys))) {
      const row = await this.rowOf(decision.sessionId);
      if (!row || row.mergedInto !== null) throw new DecisionError(GONE);
      await this.rewriteClosed(row, unwaived, trace);
    } else await this.revise(keys, decision.id, undefined, trace);
    return this.get(id);
  }

  private async get(id: string): Promise<Decision | undefined> {
    const query = `SELECT ${COLUMNS} FROM ledger.decisions WHERE id = $1`;
    return (await rowsOf<Decision>(this.database.pool, query, [id]))[0];
  }

  private rowOf(id: string): Promise<SessionEntity | null> {
    return this.database.reader.getRepository(SessionEntity).findOneBy({ id });
  }

  private async areClosed(
    keys: readonly string[],
    sql: Sql = this.database.pool,
  ): Promise<boolean> {
    const query = 'SELECT FROM ledger.legs WHERE key = ANY ($1::text[]) AND facts IS NOT NULL';
    return (await rowsOf(sql, query, [keys])).length < keys.length;
  }

  private async legsNamedBy(
    row: SessionEntity,
    { action, with: otherId, callId }: Request,
  ): Promise<Leg[]> {
    const { session, legs, callersLeg } = await this.derived(row);
    if (isWaived(session))
      throw new DecisionError('the session is waived: withdraw that decision first');
    if (action === 'waive') return legs.slice(0, MAX_LEGS);
    if (action === 'split') {
      const named = legs.filter((leg) => leg.callId === callId);
      if (named.length === 0)
        throw new DecisionError('callId: the session has no leg with this Call-ID');
      if (named.length === legs.length)
        throw new DecisionError('callId: the session has no other leg');
      return named.slice(0, 1);
    }

    const otherRow = otherId === undefined ? null : await this.rowOf(otherId);
    if (!otherRow) throw new DecisionError('with: no session has this id');
    if (otherRow.id === row.id) throw new DecisionError('with: expected another session');
    if (otherRow.mergedInto !== null)
      throw new DecisionError(`with: that session has become part of ${otherRow.mergedInto}`);
    if (otherRow.method !== row.method)
      throw new DecisionError(`with: ${row.method} and ${otherRow.method} cannot be one session`);
    const other = await this.derived(otherRow);
    if (isWaived(other.session))
      throw new DecisionError('with: that session is waived: withdraw that decision first');
    return [callersLeg.view.leg, other.callersLeg.view.leg];
  }

  private async derived({ id, legKeys }: SessionEntity): Promise<DerivedCall> {
    const policy = { ...this.policy };
    if (await this.areClosed(legKeys))
      throw new DecisionError(`${GONE}: it can only be waived or dismissed`);
    const edits = legKeys.map((key) => ({ key }));
    const { groups, crowded } = await loadEdited(this.database.pool, edits, policy);
    const calls = groups.flatMap(({ legs }) => legs.flatMap(({ leg }) => judge(leg, policy)));
    const derived = sessionsOf(calls, { policy, crowded, down: NONE_DOWN }).find(
      ({ session }) => session.id === id,
    );
    if (!derived)
      throw new DecisionError(`today's settings make ${id} another session: rederive it first`);
    return derived;
  }

  /** Puts the decision into the legs or, without one, takes it out. */
  private async revise(
    keys: readonly string[],
    id: string,
    decision: LegDecision | undefined,
    trace: (tx: Sql) => Promise<void>,
  ): Promise<void> {
    const change = (leg: Leg): Leg => ({
      ...leg,
      decisions: (leg.decisions ?? []).filter((one) => one.id !== id).concat(decision ?? []),
    });
    await this.writer.revise(
      keys.map((key) => ({ key, change })),
      {
        cause: 'decision',
        finish: async (tx) => {
          if (await this.areClosed(keys, tx)) throw new DecisionError(GONE);
          await trace(tx);
        },
      },
    );
  }

  /** A session that has no legs to be derived from is changed as it is stored. */
  private async rewriteClosed(
    row: SessionEntity,
    change: (session: Session) => Session,
    trace: (tx: Sql) => Promise<void>,
  ): Promise<void> {
    const session = change(sessionOfRow(row, false));
    const digest = isWaived(session) ? WAIVED_DIGEST : 'restored';
    const codes = distinct(session.findings.map(({ code }) => code));
    await this.database.transaction(async (tx) => {
      const { rowCount } = await tx.query(UNSETTLE_CLOSED, [row.id, digest]);
      if (rowCount === 1) await tx.query(REWRITE_CLOSED, [row.id, detailsOf(session), codes]);
      else if (isWaived(session)) throw new DecisionError('the session is waived already');
      await trace(tx);
    });
  }
}
