import { hash } from 'node:crypto';

import { BILLED_KEYS } from '../../correlation/billed.js';
import type { DerivedSession } from '../../correlation/derive-session.js';
import { userKeyOf } from '../../correlation/registration/caller.js';
import type { Session } from '../../correlation/session.js';
import { boundedKey } from '../../correlation/support/bounded-key.js';
import { distinct } from '../../correlation/support/lists.js';
import { isoTime } from '../../correlation/support/time.js';
import { partyKey } from '../../sip/uri.js';
import { detailsOf } from '../session-row.js';
import { arrayLiteral, prepared, textArray } from '../sql.js';
import type { Writes } from './write-behind.js';

export interface SessionChange extends DerivedSession {
  /** It has a new fact, so its wait to settle starts again. */
  readonly hasNewFacts: boolean;
}

type Column = readonly [
  name: string,
  expression: string,
  valueOf: (change: SessionChange) => string | null,
];

const orNull = <T>(value: T | null | undefined, map: (value: T) => string): string | null =>
  value === null || value === undefined ? null : map(value);
const keyOfParty = (uri: string): string => boundedKey(partyKey(uri));

// In an expression, `?` is the value as text.
// prettier-ignore
const COLUMNS: readonly Column[] = [
  ['id', '?::uuid', ({ session }) => session.id],
  ['first_seen_at', '?::timestamptz', ({ session, firstSeenAt }) => session.startedAt ?? isoTime(firstSeenAt)],
  ['changed_at', "CASE WHEN ? IS NULL THEN '-infinity' ELSE now() END", ({ hasNewFacts }) => (hasNewFacts ? '' : null)],
  ['timeout_at', '?::timestamptz', ({ timeout }) => isoTime(timeout?.at)],
  ['timeout_by', "now() + ?::float8 * interval '1 millisecond'", ({ timeout }) => orNull(timeout?.afterMs, String)],
  ['timeout_node', '?', ({ timeout }) => orNull(timeout?.node, boundedKey)],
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
  ['billed_digest', '?', ({ session, timeout }) => (timeout ? null : billedDigestOf(session))],
  ['calling_key', '?', ({ session }) => orNull(session.callingParty, keyOfParty)],
  ['called_key', '?', ({ session }) => orNull(session.calledParty, keyOfParty)],
  ['user_key', '?', userKeyOf],
  ['other_icids', '?::text[]', ({ session }) => arrayLiteral(session.otherIcids.map(boundedKey))],
  ['related_icids', '?::text[]', ({ session }) => arrayLiteral(session.relatedIcids.map(boundedKey))],
  ['finding_codes', '?::text[]', ({ session }) => arrayLiteral(distinct(session.findings.map(({ code }) => code)))],
  ['iois', '?::text[]', ({ session }) => arrayLiteral(furtherIoisOf(session))],
  ['leg_keys', '?::text[]', ({ legs }) => arrayLiteral(legs.map(({ key }) => key))],
];

const NAMES = COLUMNS.map(([name]) => name);
const REPLACED = NAMES.filter((name) => name !== 'id' && name !== 'changed_at');

const UPSERT = `
  INSERT INTO ledger.sessions AS s (${NAMES.join()})
  SELECT ${COLUMNS.map(([name, expression]) => expression.replace('?', name)).join()}
  FROM unnest(${NAMES.map((_, at) => `$${at + 1}::text[]`).join()}) AS t (${NAMES.join()})
  ON CONFLICT (id) DO UPDATE
    SET ${REPLACED.map((name) => `${name} = excluded.${name}`).join()},
      changed_at = greatest(s.changed_at, excluded.changed_at), settled = false, merged_into = NULL
    WHERE isfinite(excluded.changed_at)
      OR (s.billed_digest, s.timeout_at, s.details::text)
        IS DISTINCT FROM (excluded.billed_digest, excluded.timeout_at, excluded.details::text)`;

export async function saveSessions(sql: Writes, changes: readonly SessionChange[]): Promise<void> {
  if (changes.length === 0) return;
  await sql.query(
    prepared(
      UPSERT,
      COLUMNS.map(([, , valueOf]) => textArray(changes.map(valueOf))),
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
  await sql.query(
    `WITH merged AS (SELECT * FROM unnest($1::uuid[], $2::uuid[]) AS t (id, into_id)),
     unfed AS (DELETE FROM ledger.sessions s USING merged m WHERE s.id = m.id AND s.revision = 0),
     earlier AS (UPDATE ledger.sessions s SET merged_into = m.into_id FROM merged m WHERE s.merged_into = m.id)
     UPDATE ledger.sessions s
     SET merged_into = m.into_id, billed_digest = NULL, timeout_at = NULL, timeout_by = NULL,
       settled = false, changed_at = now()
     FROM merged m WHERE s.id = m.id AND s.revision > 0`,
    [[...mergedInto.keys()], [...mergedInto.values()]],
  );
}

function billedDigestOf(session: Session): string {
  const billed = JSON.stringify(BILLED_KEYS.map((key) => session[key]));
  return hash('sha256', billed, 'base64').slice(0, 22);
}

/** The operators that a search by IOI finds besides `orig_ioi` and `term_ioi`. */
function furtherIoisOf({ origIoi, termIoi, ioiPairs, transitIoi }: Session): string[] {
  const names = [...transitIoi.request, ...transitIoi.response].map(({ name }) => name);
  for (const { orig, term } of ioiPairs) names.push(orig, term);
  return distinct(names).filter((name) => name !== origIoi && name !== termIoi);
}
