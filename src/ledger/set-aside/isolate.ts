// Every stage works on many sessions at once, so one that it cannot take would stop all the others.
import { createHash } from 'node:crypto';

import { Counter } from 'prom-client';

import { messageOf } from '../../support/errors.js';
import { log } from '../../support/log.js';
import { metrics } from '../../support/metrics.js';
import { sqlStateOf, storable, type Sql } from '../postgres/sql.js';

export const STAGES = [
  'write',
  'join',
  'time-out',
  'settle',
  'publish',
  'export',
  'deliver',
  'close',
] as const;

export type Stage = (typeof STAGES)[number];

/** Names what is set aside. Facts that were never written have no session yet. */
export interface Culprit {
  readonly sessionId?: string;
  readonly legKey?: string;
  readonly facts?: string;
}

export interface Isolation<Item> {
  readonly stage: Stage;
  /** It must do all or nothing, or be safe to repeat. */
  readonly work: (items: readonly Item[]) => unknown;
  readonly name: (item: Item) => Culprit;
  /** Fills the item's place, where the order must have no gap. */
  readonly instead?: (item: Item) => unknown;
}

const setAsideTotal = new Counter({
  name: 'hopledger_set_aside_total',
  help: 'Times that a session was set aside so that the rest could go on',
  labelNames: ['stage'],
  registers: [metrics],
});
for (const stage of STAGES) setAsideTotal.inc({ stage }, 0);

// The last two keep the stage from taking the same session again.
const SET_ASIDE = `
  WITH noted AS (
    INSERT INTO ledger.set_aside (stage, reason, session_id, leg_key, facts, digest)
    VALUES ($1, $2, coalesce($3, (SELECT session_id FROM ledger.legs WHERE key = $4)),
      coalesce($4, (SELECT leg_keys[1] FROM ledger.session_states WHERE id = $3::uuid)), $5, $6)
    ON CONFLICT (digest) DO UPDATE SET reason = excluded.reason, set_aside_at = excluded.set_aside_at
  ), unsent AS (
    UPDATE ledger.deliveries SET due_at = 'infinity', claimed_at = NULL
    WHERE $1 = 'deliver' AND session_id = $3 AND state = 'pending'
  )
  UPDATE ledger.session_states SET set_aside = true WHERE $1 IN ('time-out', 'settle', 'close') AND id = $3`;

/**
 * Does the work for all the items that it can be done for. The others are found by halving, and are
 * set aside. Resolves to those, each with its reason. Any other fault, such as an outage, is thrown.
 */
export async function isolate<Item>(
  sql: Sql,
  items: readonly Item[],
  isolation: Isolation<Item>,
): Promise<Map<Item, string>> {
  const reasons = new Map<Item, string>();
  await bisect(items, isolation.work, async (item, error) => {
    await setAside(sql, isolation.stage, isolation.name(item), error);
    await isolation.instead?.(item);
    reasons.set(item, messageOf(error));
  });
  return reasons;
}

/** As `isolate`, for a caller that deals with the culprits itself. */
export async function bisect<Item>(
  items: readonly Item[],
  work: (items: readonly Item[]) => unknown,
  onCulprit: (item: Item, error: unknown) => unknown,
): Promise<void> {
  const [first] = items;
  if (first === undefined) return;
  try {
    await work(items);
  } catch (error) {
    if (!isCausedByData(error)) throw error;
    if (items.length === 1) {
      await onCulprit(first, error);
      return;
    }
    const middle = items.length >> 1;
    await bisect(items.slice(0, middle), work, onCulprit);
    await bisect(items.slice(middle), work, onCulprit);
  }
}

async function setAside(sql: Sql, stage: Stage, culprit: Culprit, error: unknown): Promise<void> {
  const { sessionId, legKey, facts } = culprit;
  const texts = [sessionId, legKey, facts].map((text) =>
    text === undefined ? null : storable(text),
  );
  const digest = createHash('sha256')
    .update(JSON.stringify([stage, texts]))
    .digest('base64');
  await sql.query(SET_ASIDE, [stage, storable(messageOf(error)), ...texts, digest]);
  setAsideTotal.inc({ stage });
  log.error({ stage, sessionId, callId: legKey, err: error }, 'a session was set aside');
}

/**
 * It would fail the same way for ever: a repeated key, a bad or missing value or a limit in Postgres
 * (21, 22, 23502 and 54), damaged content, or a bug.
 */
export function isCausedByData(error: unknown): boolean {
  if ([TypeError, RangeError, SyntaxError].some((kind) => error instanceof kind)) return true;
  const isZlibs = error instanceof Error && 'code' in error && /^Z_/.test(String(error.code));
  return isZlibs || /^(21|22|23502|54)/.test(sqlStateOf(error));
}
