// A registration can be written after a call that it covers, or at the same moment by another
// instance, when neither sees the other. So each change is noted, and carried to its sessions here.
import { sleep } from '../../support/loop.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import { isolate } from '../set-aside/isolate.js';
import type { LedgerWriter } from '../write/ledger-writer.js';

const CHANGES_PER_STEP = 5000;
const SESSIONS_PER_STEP = 1000;
const POLL_MS = 20;
const MAX_POLLS = 250;

const AFFECTED = `
  WITH changes AS (SELECT * FROM ledger.registration_changes WHERE id = ANY ($1::bigint[])),
  parties AS (
    SELECT l.key, min(c.since) AS since
    FROM changes c JOIN ledger.identity_links l USING (aor) GROUP BY l.key
  ), affected AS (
  SELECT s.id FROM parties p, LATERAL (
    SELECT id, method FROM ledger.session_rows WHERE calling_key = p.key AND first_seen_at >= p.since
    UNION ALL
    SELECT id, method FROM ledger.session_rows WHERE user_key = p.key AND first_seen_at >= p.since
  ) s WHERE s.method <> 'REGISTER'
  UNION
  SELECT l.session_id FROM changes c, LATERAL (
    SELECT session_id FROM ledger.legs
    WHERE key > c.call_key || E'\\n' AND key < c.call_key || E'\\x0b' AND session_id IS NOT NULL OFFSET 0
  ) l WHERE c.call_key IS NOT NULL
  )
  SELECT s.* FROM affected, LATERAL (
    SELECT id, settled FROM ledger.session_states WHERE id = affected.id AND NOT closed OFFSET 0
  ) s ORDER BY settled DESC`;

// A writer reads the registrations only after it has written its legs.
const WRITERS = `
  SELECT virtualtransaction AS id FROM pg_locks
  WHERE relation = 'ledger.legs'::regclass AND granted AND mode = 'RowExclusiveLock'
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`;

const LEGS = `
  SELECT id, leg_keys FROM ledger.sessions WHERE id = ANY ($1) AND merged_into IS NULL`;

/** Makes anew the sessions that changed registrations bear on. */
export class LateRegistrations {
  private changes: string[] = [];
  /** What is left of their sessions. It is worked off from its end, where the unsettled ones are. */
  private affected: { id: string; settled: boolean }[] = [];

  constructor(
    private readonly pool: Sql,
    private readonly writer: LedgerWriter,
  ) {}

  /** Resolves to `urgent` if settling should wait. It need not for a busy number's long history. */
  async step(): Promise<'done' | 'more' | 'urgent'> {
    const { pool } = this;
    if (this.affected.length === 0) {
      this.changes = await this.idsOf(
        'SELECT id FROM ledger.registration_changes ORDER BY id LIMIT $1',
        CHANGES_PER_STEP,
      );
      if (this.changes.length === 0) return 'done';
      if (!(await this.outwaitWriters())) return 'urgent';
      this.affected = await rowsOf(pool, AFFECTED, [this.changes]);
    }

    const ids = this.affected.slice(-SESSIONS_PER_STEP).map(({ id }) => id);
    await isolate(pool, await rowsOf<{ id: string; leg_keys: string[] }>(pool, LEGS, [ids]), {
      stage: 'join',
      name: ({ id }) => ({ sessionId: id }),
      work: (some) =>
        this.writer.revise(some.flatMap((one) => one.leg_keys.map((key) => ({ key })))),
    });
    this.affected.splice(-SESSIONS_PER_STEP);
    const next = this.affected.at(-1);
    if (next) return next.settled ? 'more' : 'urgent';
    await pool.query('DELETE FROM ledger.registration_changes WHERE id = ANY ($1::bigint[])', [
      this.changes,
    ]);
    return this.changes.length === CHANGES_PER_STEP ? 'urgent' : 'done';
  }

  /** A writer that begins from now on sees the changes. Those under way are waited out, not locked out. */
  private async outwaitWriters(): Promise<boolean> {
    let writers = await this.idsOf(WRITERS);
    for (let polls = 0; writers.length > 0 && polls < MAX_POLLS; polls++) {
      await sleep(POLL_MS);
      writers = await this.idsOf(`${WRITERS} AND virtualtransaction = ANY ($1)`, writers);
    }
    return writers.length === 0;
  }

  private async idsOf(query: string, ...values: unknown[]): Promise<string[]> {
    return (await rowsOf<{ id: string }>(this.pool, query, values)).map(({ id }) => id);
  }
}
