// The stored timing marks were made under the earlier settings, and a dry run may not replace them.
// So the calls that are up around one moment are marked anew in memory, and that moment moves on.
import { judge } from '../../correlation/correlate.js';
import type { Bucket, Mark } from '../../correlation/joining/marks.js';
import type { Policy } from '../../correlation/policy.js';
import { append } from '../../correlation/support/lists.js';
import { LATEST_ANSWER_MS } from '../../correlation/support/tolerances.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import type { Suspect } from '../settle/join-by-timing.js';
import { loadStoredLegs } from '../write/legs.js';
import { marksOfCalls } from '../write/timing-marks.js';
import { bisect } from '../set-aside/isolate.js';

export interface Period {
  readonly from: Date;
  readonly to: Date;
}

/** A session as it was stored when the window reached it. */
export interface Entry {
  readonly id: string;
  readonly firstSeenAt: Date;
  readonly endedAt: Date | null;
  readonly closed: boolean;
  readonly legKeys: readonly string[];
  readonly calls: Suspect[];
}

/** A call has no bearing on those that begin longer than this before its start, or after its end. */
const MARGIN_MS = LATEST_ANSWER_MS;
/** For so long a call that is up can be found as the cause of a leg. */
const LONGEST_CAUSE_MS = 2 * 3_600_000;
const READ_AT_ONCE = 500;

const NEXT = `
  SELECT id, first_seen_at AS "firstSeenAt", ended_at AS "endedAt", closed, leg_keys AS "legKeys"
  FROM ledger.sessions
  WHERE merged_into IS NULL AND (first_seen_at, id) > ($1, $2) AND first_seen_at < $3 AND (ended_at < $4) IS NOT TRUE
  ORDER BY first_seen_at, id LIMIT ${READ_AT_ONCE}`;

const NO_ID = '00000000-0000-0000-0000-000000000000';

export class CallWindow {
  /** What has been read of the period and not yet taken. */
  private readonly ahead: Entry[] = [];
  private inSight: Entry[] = [];
  private readonly marks = new Map<Bucket, Mark[]>();
  private last: Pick<Entry, 'firstSeenAt' | 'id'>;
  private isAtEnd = false;

  constructor(
    private readonly sql: Sql,
    private readonly period: Period,
    private readonly policy: Policy,
    private readonly onForget: (entry: Entry) => void,
  ) {
    this.last = { firstSeenAt: new Date(period.from.getTime() - LONGEST_CAUSE_MS), id: NO_ID };
  }

  readonly marksIn = (buckets: readonly Bucket[]): Map<Bucket, Mark[]> =>
    new Map(buckets.map((bucket) => [bucket, this.marks.get(bucket) ?? []]));

  /** The period's next sessions, with all that may bear on them in sight. Empty at its end. */
  async take(count: number): Promise<Entry[]> {
    const isFarEnough = (): boolean =>
      this.last.firstSeenAt.getTime() >
      (this.ahead[count - 1]?.firstSeenAt.getTime() ?? Infinity) + MARGIN_MS;
    while (!this.isAtEnd && !isFarEnough()) await this.readOn();
    const entries = this.ahead.splice(0, count);
    if (entries[0]) this.forgetBefore(entries[0].firstSeenAt.getTime() - MARGIN_MS);
    return entries;
  }

  private async readOn(): Promise<void> {
    const { from, to } = this.period;
    const rows = await rowsOf<Omit<Entry, 'calls'>>(this.sql, NEXT, [
      this.last.firstSeenAt,
      this.last.id,
      new Date(to.getTime() + MARGIN_MS),
      new Date(from.getTime() - MARGIN_MS),
    ]);
    this.isAtEnd = rows.length < READ_AT_ONCE;
    this.last = rows.at(-1) ?? this.last;
    const entries = rows.map((row): Entry => ({ ...row, calls: [] }));
    const open = entries.filter(({ closed }) => !closed);
    // One that cannot be read fails again when its turn comes, and is counted then.
    await bisect(
      open,
      (some) => this.mark(some),
      () => undefined,
    );
    this.inSight.push(...open);
    this.ahead.push(
      ...entries.filter(({ firstSeenAt }) => firstSeenAt >= from && firstSeenAt < to),
    );
  }

  private async mark(entries: readonly Entry[]): Promise<void> {
    const stored = await loadStoredLegs(
      this.sql,
      entries.flatMap(({ legKeys }) => legKeys),
    );
    const byId = new Map(entries.map((entry) => [entry.id, entry]));
    const found = stored.flatMap(({ leg, sessionIds }) =>
      judge(leg, this.policy).map((call, at) => ({
        entry: byId.get(sessionIds[at] ?? sessionIds[0] ?? ''),
        leg: call.view.leg.key,
        marks: marksOfCalls([call], this.policy),
      })),
    );
    for (const { entry, leg, marks } of found) {
      if (!entry) continue;
      entry.calls.push({ leg, marks, isNamed: true, isUnmarked: true });
      for (const mark of marks) append(this.marks, mark.bucket, mark);
    }
  }

  private forgetBefore(time: number): void {
    this.inSight = this.inSight.filter((entry) => {
      const { firstSeenAt, endedAt } = entry;
      const until = Math.max(
        firstSeenAt.getTime(),
        endedAt?.getTime() ?? firstSeenAt.getTime() + LONGEST_CAUSE_MS,
      );
      if (until >= time) return true;
      for (const mark of entry.calls.flatMap(({ marks }) => marks)) {
        const rest = this.marks.get(mark.bucket)?.filter((other) => other !== mark) ?? [];
        if (rest.length > 0) this.marks.set(mark.bucket, rest);
        else this.marks.delete(mark.bucket);
      }
      this.onForget(entry);
      return false;
    });
  }
}
