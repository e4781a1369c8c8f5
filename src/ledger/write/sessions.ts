import { billedDigestOf } from '../../correlation/billed.js';
import type { DerivedSession } from '../../correlation/derive-session.js';
import { callKey } from '../../correlation/legs/leg.js';
import { userKeyOf } from '../../correlation/registrations/caller.js';
import type { Session } from '../../correlation/session.js';
import { boundedKey } from '../../correlation/support/bounded-key.js';
import { distinct } from '../../correlation/support/lists.js';
import { isoTime } from '../../correlation/support/time.js';
import { arrayLiteral, prepared, textArray } from '../postgres/sql.js';
import { sessionKeysOf, type SessionKeys } from '../rows/search-keys.js';
import { detailsOf } from '../rows/session-row.js';
import type { Writes } from './write-behind.js';

export interface SessionChange extends DerivedSession {
  /** It has a new fact, so its wait to settle starts again. */
  readonly hasNewFacts: boolean;
}

type Column = readonly [
  name: string,
  expression: string,
  valueOf: (change: SessionChange, keys: SessionKeys) => string | null,
];

const orNull = <T>(value: T | null | undefined, map: (value: T) => string): string | null =>
  value === null || value === undefined ? null : map(value);

// In an expression, `?` is the value as text.
// prettier-ignore
const ROW: readonly Column[] = [
  ['id', '?::uuid', ({ session }) => session.id],
  ['first_seen_at', '?::timestamptz', ({ session, firstSeenAt }) => session.startedAt ?? isoTime(firstSeenAt)],
  ['started_at', '?::timestamptz', ({ session }) => session.startedAt],
  ['answered_at', '?::timestamptz', ({ session }) => session.answeredAt],
  ['ended_at', '?::timestamptz', ({ session }) => session.endedAt],
  ['duration_ms', '?::bigint', ({ session }) => orNull(session.durationMs, String)],
  ['status_code', '?::integer', ({ session }) => orNull(session.statusCode, String)],
  ['method', '?', ({ session }) => session.method],
  ['state', '?', ({ session }) => session.state],
  ['ended_by', '?', ({ session }) => session.endedBy],
  ['icid', '?', ({ session }) => orNull(session.icid, boundedKey)],
  ['calling_party', '?', ({ session }) => session.callingParty],
  ['called_party', '?', ({ session }) => session.calledParty],
  ['orig_ioi', '?', ({ session }) => session.origIoi],
  ['term_ioi', '?', ({ session }) => session.termIoi],
  ['details', '?::json', ({ session }) => detailsOf(session)],
  ['calling_key', '?', (_, keys) => keys.calling],
  ['called_key', '?', (_, keys) => keys.called],
  ['other_keys', '?::text[]', (_, keys) => arrayLiteral(keys.others)],
  ['payer_keys', '?::text[]', (_, keys) => keys.payers && (arrayLiteral(keys.payers) ?? '{}')],
  ['account', '?', ({ session }) => session.account],
  ['user_key', '?', userKeyOf],
  ['other_icids', '?::text[]', ({ session }) => arrayLiteral(session.otherIcids.map(boundedKey))],
  ['related_icids', '?::text[]', ({ session }) => arrayLiteral(session.relatedIcids.map(boundedKey))],
  ['finding_codes', '?::text[]', ({ session }) => arrayLiteral(distinct(session.findings.map(({ code }) => code)))],
  ['iois', '?::text[]', ({ session }) => arrayLiteral(furtherIoisOf(session))],
  ['replaces', '?', ({ session }) => orNull(session.transfer?.replaces, callKey)],
];

// prettier-ignore
const STATE: readonly Column[] = [
  ['changed_at', "CASE WHEN ? IS NULL THEN '-infinity' ELSE now() END", ({ hasNewFacts }) => (hasNewFacts ? '' : null)],
  ['timeout_at', '?::timestamptz', ({ timeout }) => isoTime(timeout?.at)],
  ['timeout_by', "now() + ?::float8 * interval '1 millisecond'", ({ timeout }) => orNull(timeout?.afterMs, String)],
  ['timeout_node', '?', ({ timeout }) => orNull(timeout?.node, boundedKey)],
  ['billed_digest', '?', ({ session, legs, timeout }) => (timeout ? null : billedDigestOf(session, legs))],
  ['leg_keys', '?::text[]', ({ legs }) => arrayLiteral(distinct(legs.map((leg) => (leg.splitFrom ?? leg).key)))],
];

const COLUMNS = [...ROW, ...STATE];
const namesOf = (columns: readonly Column[], prefix = '', suffix = ''): string =>
  columns.map(([name]) => prefix + name + suffix).join();
const valuesOf = (columns: readonly Column[]): string =>
  columns.map(([name, expression]) => expression.replace('?', name)).join();
const [, ...REPLACED] = ROW;
const [, ...STATE_REPLACED] = STATE;

// Most events change nothing in the wide row, which is then left alone. A change to it always
// writes the state too, so that it cannot commit beside the settling of the same session.
const UPSERT = `
  WITH t AS (
    SELECT * FROM unnest(${COLUMNS.map((_, at) => `$${at + 1}::text[]`).join()}) AS t (${namesOf(COLUMNS)})
  ), written AS (
    INSERT INTO ledger.session_rows AS s (${namesOf(ROW)}) SELECT ${valuesOf(ROW)} FROM t
    ON CONFLICT (id) DO UPDATE
      SET (${namesOf(REPLACED)}, merged_into) = (${namesOf(REPLACED, 'excluded.')}, NULL)
      WHERE s.merged_into IS NOT NULL OR (${namesOf(REPLACED, 's.', '::text')})
        IS DISTINCT FROM (${namesOf(REPLACED, 'excluded.', '::text')})
    RETURNING id
  )
  INSERT INTO ledger.session_states AS s (id, ${namesOf(STATE)}) SELECT id::uuid, ${valuesOf(STATE)} FROM t
  ON CONFLICT (id) DO UPDATE
    SET (${namesOf(STATE_REPLACED)}) = (${namesOf(STATE_REPLACED, 'excluded.')}),
      changed_at = greatest(s.changed_at, excluded.changed_at), settled = false
    WHERE isfinite(excluded.changed_at) OR s.id IN (SELECT id FROM written)
      OR s.timeout_at IS DISTINCT FROM excluded.timeout_at`;

const MERGE = `
  WITH merged AS (
    SELECT id, into_id, revision > 0 AS was_fed
    FROM unnest($1::uuid[], $2::uuid[]) AS t (id, into_id) JOIN ledger.session_states USING (id)
  ), unfed_states AS (
    DELETE FROM ledger.session_states s USING merged m WHERE s.id = m.id AND NOT was_fed
  ), unfed AS (
    DELETE FROM ledger.session_rows s USING merged m WHERE s.id = m.id AND NOT was_fed
  ), earlier AS (
    UPDATE ledger.session_rows s SET merged_into = m.into_id FROM merged m WHERE s.merged_into = m.id
  ), hidden AS (
    UPDATE ledger.session_rows s SET merged_into = m.into_id FROM merged m WHERE s.id = m.id AND was_fed
  )
  UPDATE ledger.session_states s
  SET billed_digest = NULL, timeout_at = NULL, timeout_by = NULL, settled = false, changed_at = now()
  FROM merged m WHERE s.id = m.id AND was_fed`;

export async function saveSessions(sql: Writes, changes: readonly SessionChange[]): Promise<void> {
  if (changes.length === 0) return;
  const keyed = changes.map((change) => [change, sessionKeysOf(change.session)] as const);
  await sql.query(
    prepared(
      UPSERT,
      COLUMNS.map(([, , valueOf]) =>
        textArray(keyed.map(([change, keys]) => valueOf(change, keys))),
      ),
    ),
  );
}

/**
 * Takes away sessions that turned out to be part of others. One that the feed has had stays,
 * hidden, to be voided there and to keep its count of revisions.
 */
export async function mergeSessions(
  sql: Writes,
  mergedInto: ReadonlyMap<string, string>,
): Promise<void> {
  if (mergedInto.size === 0) return;
  await sql.query(MERGE, [[...mergedInto.keys()], [...mergedInto.values()]]);
}

/** The operators that a search by IOI finds besides `orig_ioi` and `term_ioi`. */
function furtherIoisOf({ origIoi, termIoi, ioiPairs, transitIoi }: Session): string[] {
  const names = [...transitIoi.request, ...transitIoi.response].map(({ name }) => name);
  for (const { orig, term } of ioiPairs) names.push(orig, term);
  return distinct(names).filter((name) => name !== origIoi && name !== termIoi);
}
