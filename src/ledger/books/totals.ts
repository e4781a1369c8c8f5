// The control totals of a period. A change to them has the same form.
import { z } from 'zod';

export const totalsSchema = z.object({
  durationMs: z.int().describe('The talk time of the calls, as in the settlement by operators'),
  chargeableMs: z.int().describe('What subscribers and customers pay for, over all accounts'),
  sessions: z.array(z.object({ kind: z.string().nullable(), state: z.string(), count: z.int() })),
  accounts: z
    .array(
      z.object({
        account: z.string().nullable().describe('Null for what came from no account'),
        durationMs: z.int(),
        chargeableMs: z.int(),
      }),
    )
    .describe('As the incoming rows of the settlement by account'),
});

export type Totals = z.infer<typeof totalsSchema>;

export type Term = readonly [sign: 1 | -1, totals: Totals];

export function sumOf<Key extends string>(rows: readonly Record<Key, number>[], key: Key): number {
  return rows.reduce((sum, row) => sum + row[key], 0);
}

/** The lines are in order, and one that comes to nothing is left out. */
export function addUp(terms: readonly Term[]): Totals {
  const sessions = new Map<string, Totals['sessions'][number]>();
  const accounts = new Map<string, Totals['accounts'][number]>();
  let durationMs = 0;
  for (const [sign, totals] of terms) {
    durationMs += sign * totals.durationMs;
    for (const { kind, state, count } of totals.sessions)
      lineOf(sessions, `${kind} ${state}`, { kind, state, count: 0 }).count += sign * count;
    for (const { account, ...times } of totals.accounts) {
      const line = lineOf(accounts, account ?? '', { account, durationMs: 0, chargeableMs: 0 });
      line.durationMs += sign * times.durationMs;
      line.chargeableMs += sign * times.chargeableMs;
    }
  }
  return {
    durationMs,
    chargeableMs: sumOf([...accounts.values()], 'chargeableMs'),
    sessions: inOrder(sessions).filter(({ count }) => count !== 0),
    accounts: inOrder(accounts).filter((line) => line.durationMs !== 0 || line.chargeableMs !== 0),
  };
}

/** The line of that key, which starts as `empty`. */
export function lineOf<Key, Line>(lines: Map<Key, Line>, key: Key, empty: Line): Line {
  return lines.get(key) ?? (lines.set(key, empty), empty);
}

function inOrder<Line>(lines: ReadonlyMap<string, Line>): Line[] {
  return [...lines].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, line]) => line);
}
