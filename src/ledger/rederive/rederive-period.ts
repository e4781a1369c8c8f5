import { billedDigestOf } from '../../correlation/billed.js';
import type { Policy } from '../../correlation/policy.js';
import type { Session } from '../../correlation/session.js';
import { distinct, groupBy } from '../../correlation/support/lists.js';
import { messageOf } from '../../support/errors.js';
import {
  RECORD_COLUMNS,
  recordedSessionOf,
  SESSION_COLUMNS,
  type RecordRow,
} from '../outbox/recorded-session.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import type { SessionColumns } from '../rows/entities.js';
import { sessionOfRow } from '../rows/session-row.js';
import { bisect } from '../set-aside/isolate.js';
import { editsFor } from '../settle/join-by-timing.js';
import { loadEdited, type Edit, type LedgerWriter } from '../write/ledger-writer.js';
import { sessionsIn } from '../write/rederive.js';
import type { WorkingSet } from '../write/working-set.js';
import { CallWindow, type Entry, type Period } from './call-window.js';
import { Changes, haveSamePayers } from './changes.js';

/** Few enough that their legs nearly always go into one transaction. */
const STEP = 50;

const COUNT = `
  SELECT count(*)::float8 AS count FROM ledger.session_rows
  WHERE merged_into IS NULL AND first_seen_at >= $1 AND first_seen_at < $2`;

const STORED = `
  SELECT ${SESSION_COLUMNS}, billed_digest AS digest FROM ledger.sessions r
  WHERE id = ANY ($1::uuid[]) AND merged_into IS NULL`;

const FED_WITHOUT_CHARGES = `
  SELECT ${RECORD_COLUMNS} FROM ledger.session_states st JOIN ledger.records r ON r.id = st.id AND r.sequence = st.record
  WHERE st.id = ANY ($1::uuid[]) AND fed_digest IS NOT NULL AND strpos(details::text, '"rules":') = 0`;

// A digest that fits none makes the feed take the session again.
const CORRECT = `
  UPDATE ledger.session_states SET fed_digest = 'to be corrected', settled = false, waits_since = now(), cause = 'rederive'
  WHERE id = ANY ($1::uuid[]) AND starts_with(billed_digest, fed_digest) AND billed_digest <> fed_digest`;

/**
 * Makes the sessions of a period anew under a policy, a few at a time and in the order of their
 * starts. Each step is whole, so it may stop after any, and the service may write all the while.
 */
export class Rederivation {
  readonly changes: Changes;
  /** The sessions that it has come to, those among them that have no legs any more, and those that failed. */
  seen = 0;
  unreachable = 0;
  readonly failures = new Map<string, string>();
  /** All that began before this is done. */
  reached: Date;
  private readonly window: CallWindow;
  /** In a dry run: the joins that earlier steps would have stored, by leg. */
  private readonly unwritten = new Map<string, Edit[]>();

  constructor(
    private readonly sql: Sql,
    /** Null for a dry run. */
    private readonly writer: LedgerWriter | null,
    private readonly period: Period,
    private readonly policy: Policy,
  ) {
    this.changes = new Changes(policy.network);
    this.reached = period.from;
    this.window = new CallWindow(sql, period, policy, ({ legKeys }) => {
      for (const key of legKeys) this.unwritten.delete(key);
    });
  }

  async count(): Promise<number> {
    const { from, to } = this.period;
    return (await rowsOf<{ count: number }>(this.sql, COUNT, [from, to]))[0]?.count ?? 0;
  }

  /** Resolves to false once the period is done. */
  async step(): Promise<boolean> {
    const entries = await this.window.take(STEP);
    const open = entries.filter(({ closed }) => !closed);
    await bisect(
      open,
      (some) => this.remake(some),
      ({ id }, error) => this.failures.set(id, messageOf(error)),
    );
    this.seen += entries.length;
    this.unreachable += entries.length - open.length;
    this.reached = entries.at(-1)?.firstSeenAt ?? this.period.to;
    return entries.length > 0;
  }

  private async remake(entries: readonly Entry[]): Promise<void> {
    const { sql, writer, policy } = this;
    const calls = entries.flatMap((entry) => entry.calls);
    const joins = (await editsFor(sql, calls, policy, this.window.marksIn)).filter(
      ({ change }) => change,
    );
    const byLeg = groupBy<Edit, string>(
      [...joins, ...entries.flatMap(({ legKeys }) => legKeys.map((key) => ({ key })))],
      ({ key }) => key,
    );
    const edits = [...byLeg].map(([key, some]) => allOf(key, some));
    const set = await this.loadWith(edits);
    const unfed = await this.compare(set, async () => {
      await writer?.revise(edits, { cause: 'rederive' });
    });
    if (writer) await sql.query(CORRECT, [unfed]);
    else
      for (const join of joins)
        this.unwritten.set(join.key, [...(this.unwritten.get(join.key) ?? []), join]);
  }

  /** Each unwritten join may lead to another leg that has some. */
  private async loadWith(edits: readonly Edit[]): Promise<WorkingSet> {
    const { sql, policy, unwritten } = this;
    for (let keys = edits.map(({ key }) => key); ;) {
      const set = await loadEdited(
        sql,
        [...keys.flatMap((key) => unwritten.get(key) ?? []), ...edits],
        policy,
      );
      const more = set.groups
        .flatMap(({ legs }) => legs.map(({ leg }) => leg.key))
        .filter((key) => unwritten.has(key) && !keys.includes(key));
      if (more.length === 0) return set;
      keys = keys.concat(more);
    }
  }

  /** Notes what `write` changes. Resolves to the sessions whose old records name other payers. */
  private async compare(set: WorkingSet, write: () => Promise<void>): Promise<string[]> {
    const { sql, policy, changes } = this;
    const after = new Map((await sessionsIn(sql, set, policy)).map((one) => [one.session.id, one]));
    const oldIds = distinct(
      set.groups.flatMap(({ legs }) => legs.flatMap(({ sessionIds }) => sessionIds)),
    );
    const stored = await rowsOf<SessionColumns & { digest: string | null }>(sql, STORED, [oldIds]);
    const before = new Map(
      stored.map((row) => [row.id, { session: sessionOfRow(row, true), digest: row.digest }]),
    );
    const misfed = new Map<string, Session>();
    for (const row of await rowsOf<RecordRow>(sql, FED_WITHOUT_CHARGES, [oldIds])) {
      const [{ session: fed }, now] = [recordedSessionOf(row), after.get(row.id)];
      if (now && !now.timeout && !haveSamePayers(fed, now.session, policy.network))
        misfed.set(row.id, fed);
    }
    await write();

    for (const id of distinct([...before.keys(), ...after.keys()])) {
      const [old, now] = [before.get(id), after.get(id)];
      const digest = now && !now.timeout ? billedDigestOf(now.session, now.legs) : '';
      // Each format has added to the digest's end.
      const isSame =
        old && now && !misfed.has(id) && (old.digest ? digest.startsWith(old.digest) : !digest);
      if (!isSame) changes.note(id, misfed.get(id) ?? old?.session, now?.session);
      else if (!this.writer) changes.forget(id);
    }
    return [...misfed.keys()];
  }
}

/** One edit for each leg, so that both ends of a join go into the same transaction. */
function allOf(key: string, edits: readonly Edit[]): Edit {
  return {
    key,
    isUnmarked: true,
    change: (leg) => edits.reduce((sofar, { change }) => change?.(sofar) ?? sofar, leg),
  };
}
