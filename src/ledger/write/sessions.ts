import { hash } from 'node:crypto';

import { billedDigestOf } from '../../correlation/billed.js';
import type { DerivedSession } from '../../correlation/derive-session.js';
import { callKey } from '../../correlation/legs/leg.js';
import { userKeyOf } from '../../correlation/registrations/caller.js';
import type { Session } from '../../correlation/session.js';
import { boundedKey } from '../../correlation/support/bounded-key.js';
import { distinct } from '../../correlation/support/lists.js';
import { isoTime } from '../../correlation/support/time.js';
import { arrayLiteral, prepared, textArray, type Sql } from '../postgres/sql.js';
import type { Cause } from '../rows/entities.js';
import { sessionKeysOf, type SessionKeys } from '../rows/search-keys.js';
import { detailsOf } from '../rows/session-row.js';

export interface SessionChange extends DerivedSession {
  /** It has a new fact, so its wait to settle starts again. */
  readonly hasNewFacts: boolean;
  /** It was open and still is, so the details of its first write stay until it is over. */
  readonly keepsDetails: boolean;
}

type Column<Keys = SessionKeys> = readonly [
  name: string,
  expression: string,
  valueOf: (change: SessionChange, keys: Keys) => string | null,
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
  ['kind', '?', ({ session }) => session.kind],
  ['ringing_at', '?::timestamptz', ({ session, keepsDetails }) => (keepsDetails ? session.ringingAt : null)],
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
const STATE: readonly Column<void>[] = [
  ['id', '?::uuid', ({ session }) => session.id],
  ['changed_at', "CASE WHEN ? IS NULL THEN '-infinity' ELSE now() END", ({ hasNewFacts }) => (hasNewFacts ? '' : null)],
  ['timeout_at', '?::timestamptz', ({ timeout }) => isoTime(timeout?.at)],
  ['timeout_by', "now() + ?::float8 * interval '1 millisecond'", ({ timeout }) => orNull(timeout?.afterMs, String)],
  ['timeout_node', '?', ({ timeout }) => orNull(timeout?.node, boundedKey)],
  ['billed_digest', '?', ({ session, legs, timeout }) => (timeout ? null : billedDigestOf(session, legs))],
  ['functions_digest', '?', ({ session, timeout }) => (timeout ? null : functionsDigestOf(session))],
  ['leg_keys', '?::text[]', ({ legs }) => arrayLiteral(distinct(legs.map((leg) => (leg.splitFrom ?? leg).key)))],
];

const DRAFT: Column = [
  'details',
  '?',
  ({ session, keepsDetails }) => (keepsDetails ? null : detailsOf(session)),
];

type Columns = readonly Column<never>[];

const namesOf = (columns: Columns, prefix = '', suffix = ''): string =>
  columns.map(([name]) => prefix + name + suffix).join();
const valuesOf = (columns: Columns): string =>
  columns.map(([name, expression]) => expression.replace('?', name)).join();
const unnest = (columns: Columns): string =>
  `unnest(${columns.map((_, at) => `$${at + 1}::text[]`).join()}) AS t (${namesOf(columns)})`;
const [, ...REPLACED] = ROW;
const [, , ...STATE_REPLACED] = STATE;
const COMPARED = STATE_REPLACED.filter(([name]) => name !== 'timeout_by');

// This locks every state, changed or not, so nothing below can commit beside the session's settling.
// News that changes no bill leaves a session settled: else a sender could keep it from ever being so.
const SAVE_STATES = `
  INSERT INTO ledger.session_states AS s (${namesOf(STATE)}, cause)
  SELECT ${valuesOf(STATE)}, $${STATE.length + 1}::text FROM ${unnest(STATE)}
  ON CONFLICT (id) DO UPDATE
    SET (${namesOf(STATE_REPLACED)}) = (${namesOf(STATE_REPLACED, 'excluded.')}),
      changed_at = greatest(s.changed_at, excluded.changed_at), set_aside = false,
      waits_since = CASE WHEN s.settled OR s.timeout_at IS NOT NULL THEN now() ELSE s.waits_since END,
      cause = coalesce(CASE WHEN s.billed_digest IS DISTINCT FROM excluded.billed_digest THEN excluded.cause END, s.cause),
      settled = s.settled AND (s.billed_digest = excluded.billed_digest) IS TRUE
        AND s.functions_digest IS NOT DISTINCT FROM excluded.functions_digest
    WHERE isfinite(excluded.changed_at)
      OR (${namesOf(COMPARED, 's.')}) IS DISTINCT FROM (${namesOf(COMPARED, 'excluded.')})`;

const SAVE_CONTENT = `
  WITH t AS (SELECT * FROM ${unnest([...ROW, DRAFT])}), drafted AS (
    INSERT INTO ledger.drafts (id, details) SELECT id, details::json FROM (
      SELECT id::uuid, details FROM t WHERE details IS NOT NULL
      EXCEPT SELECT id, details::text FROM ledger.sessions WHERE revision > 0
        AND id = ANY (ARRAY(SELECT id::uuid FROM t WHERE details IS NOT NULL))
    ) changed ON CONFLICT (id) DO UPDATE SET details = excluded.details
  )
  INSERT INTO ledger.session_rows AS s (${namesOf(ROW)}) SELECT ${valuesOf(ROW)} FROM t
  ON CONFLICT (id) DO UPDATE
    SET (${namesOf(REPLACED)}, merged_into) = (${namesOf(REPLACED, 'excluded.')}, NULL)
    WHERE s.merged_into IS NOT NULL
      OR (${namesOf(REPLACED, 's.')}) IS DISTINCT FROM (${namesOf(REPLACED, 'excluded.')})`;

// The update waits for any settling, and so knows whether the feed has had the session.
const UNSETTLE_MERGED = `
  UPDATE ledger.session_states SET billed_digest = NULL, timeout_at = NULL, timeout_by = NULL,
    settled = false, set_aside = false, changed_at = now(), waits_since = now(), cause = coalesce($2, cause)
  WHERE id = ANY ($1)`;

const MERGE = `
  WITH merged AS (SELECT * FROM unnest($1::uuid[], $2::uuid[]) AS t (id, into_id)), unfed AS (
    DELETE FROM ledger.session_states WHERE id = ANY ($1) AND revision = 0 RETURNING id
  ), drafts AS (
    DELETE FROM ledger.drafts WHERE id = ANY (ARRAY(TABLE unfed))
  ), rows AS (
    DELETE FROM ledger.session_rows WHERE id = ANY (ARRAY(TABLE unfed))
  ), noted AS (
    INSERT INTO ledger.merged_ids (id, merged_into) SELECT * FROM merged WHERE id IN (TABLE unfed)
    ON CONFLICT (id) DO UPDATE SET merged_into = excluded.merged_into
  ), earlier AS (
    UPDATE ledger.session_rows s SET merged_into = m.into_id FROM merged m WHERE s.merged_into = m.id
  )
  UPDATE ledger.session_rows s SET merged_into = m.into_id FROM merged m
  WHERE s.id = m.id AND s.id <> ALL (ARRAY(TABLE unfed))`;

export async function saveSessions(
  tx: Sql,
  changes: readonly SessionChange[],
  cause?: Cause,
): Promise<void> {
  if (changes.length === 0) return;
  const states = STATE.map(([, , valueOf]) => textArray(changes.map((one) => valueOf(one))));
  await tx.query(prepared(SAVE_STATES, [...states, cause]));
  const keyed = changes.map((change) => [change, sessionKeysOf(change.session)] as const);
  const content = [...ROW, DRAFT].map(([, , valueOf]) =>
    textArray(keyed.map(([change, keys]) => valueOf(change, keys))),
  );
  await tx.query(prepared(SAVE_CONTENT, content));
}

/**
 * Takes away sessions that turned out to be part of others. One that the feed has had stays,
 * hidden, to be voided there and to keep its count of revisions.
 */
export async function mergeSessions(
  tx: Sql,
  mergedInto: ReadonlyMap<string, string>,
  cause?: Cause,
): Promise<void> {
  if (mergedInto.size === 0) return;
  const ids = [...mergedInto.keys()];
  await tx.query(prepared(UNSETTLE_MERGED, [ids, cause]));
  await tx.query(prepared(MERGE, [ids, [...mergedInto.values()]]));
}

function functionsDigestOf({ ccf, ecf }: Session): string | null {
  if (ccf.candidates.length + ecf.candidates.length === 0) return null;
  return hash('sha1', JSON.stringify([ccf.candidates, ecf.candidates]), 'base64').slice(0, 7);
}

/** The operators that a search by IOI finds besides `orig_ioi` and `term_ioi`. */
function furtherIoisOf({ origIoi, termIoi, ioiPairs, transitIoi }: Session): string[] {
  const names = [...transitIoi.request, ...transitIoi.response].map(({ name }) => name);
  for (const { orig, term } of ioiPairs) names.push(orig, term);
  return distinct(names).filter((name) => name !== origIoi && name !== termIoi);
}
