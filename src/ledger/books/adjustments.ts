import { rowsOf, type Sql } from '../postgres/sql.js';
import type { Entry, Figures } from './entries.js';
import { addUp, type Term, type Totals } from './totals.js';

interface ClosedPeriod {
  readonly id: number;
  readonly starts_at: Date;
  readonly ends_at: Date;
  readonly sequence: string;
  readonly today: Totals;
}

const PERIODS = `
  SELECT id, starts_at, ends_at, sequence, today FROM ledger.periods
  WHERE ends_at > $1 AND starts_at <= $2 AND ($3::integer IS NULL OR id = $3)`;

const SAVE = `
  INSERT INTO ledger.adjustments (period, session_id, sequence, recorded_at, action, cause, change)
  SELECT $1, * FROM json_to_recordset($2)
    t (id uuid, sequence bigint, "recordedAt" timestamptz, action text, cause text, change json)`;

/** Notes what these entries change in each closed period, or in just one. The books must be locked. */
export async function adjustPeriods(
  tx: Sql,
  entries: readonly Entry[],
  only?: number,
): Promise<void> {
  const times = entries.flatMap(({ before, after }) =>
    [before, after].flatMap((figures) => figures?.beganAt ?? []),
  );
  if (times.length === 0) return;
  const span = [new Date(Math.min(...times)), new Date(Math.max(...times))];
  for (const period of await rowsOf<ClosedPeriod>(tx, PERIODS, [...span, only ?? null])) {
    const adjustments = entries.flatMap(({ before, after, ...record }) => {
      if (record.sequence <= Number(period.sequence)) return [];
      const change = addUp([...termsIn(period, -1, before), ...termsIn(period, 1, after)]);
      const isNone =
        change.durationMs === 0 && change.sessions.length + change.accounts.length === 0;
      return isNone ? [] : { ...record, change };
    });
    if (adjustments.length === 0) continue;
    const today = addUp([[1, period.today], ...adjustments.map(({ change }): Term => [1, change])]);
    await tx.query(SAVE, [period.id, JSON.stringify(adjustments)]);
    await tx.query(
      'UPDATE ledger.periods SET today = $2, adjustments = adjustments + $3 WHERE id = $1',
      [period.id, JSON.stringify(today), adjustments.length],
    );
  }
}

function termsIn(period: ClosedPeriod, sign: 1 | -1, figures: Figures | null): Term[] {
  if (!figures) return [];
  const { beganAt, totals } = figures;
  const isIn = beganAt >= period.starts_at.getTime() && beganAt < period.ends_at.getTime();
  return isIn ? [[sign, totals]] : [];
}
