import { mergeFacts } from '../../correlation/registrations/merge-facts.js';
import type { RegistrationFact } from '../../correlation/registrations/registration-facts.js';
import { rowsOf, textArray, type Sql } from '../postgres/sql.js';
import { factRow, linkRows, notifiedRows } from './registration-rows.js';

const timestamp = (column: string): string => `to_timestamp(0) + ${column} * interval '1 ms'`;

// A link is made to outlive its facts by a day, so that a refresh seldom has to rewrite it.
const SAVE = `
  WITH incoming AS (
    SELECT key, kind, aor, call_key, fact, ${timestamp('at')} AS at,
      ${timestamp('expires_at')} AS expires_at, greatest(now(), ${timestamp('needed_until')}) AS idle_from
    FROM json_to_recordset($1) AS t (key text, kind text, aor text, call_key text, fact json,
      at bigint, expires_at bigint, needed_until bigint)
  ), facts AS (
    INSERT INTO ledger.registration_facts (key, kind, aor, call_key, fact, at, expires_at, idle_from)
    SELECT * FROM incoming
    ON CONFLICT (key) DO UPDATE SET fact = excluded.fact, at = excluded.at,
      expires_at = excluded.expires_at, idle_from = excluded.idle_from
  ), notified AS (
    INSERT INTO ledger.notified_identities (uri, subscription, labels, notified_at, expires_at, ends_at)
    SELECT uri, subscription, labels, ${timestamp('notified_at')},
      coalesce(${timestamp('expires_at')}, 'infinity'), ${timestamp('ends_at')}
    FROM json_to_recordset($2) AS t (uri text, subscription text, labels text[],
      notified_at bigint, expires_at bigint, ends_at bigint)
    ON CONFLICT (uri, subscription) DO UPDATE SET labels = excluded.labels,
      notified_at = excluded.notified_at, expires_at = excluded.expires_at, ends_at = excluded.ends_at
  ), links AS (
    INSERT INTO ledger.identity_links AS l (key, uri, aor, idle_from)
    SELECT key, uri, aor, greatest(now(), ${timestamp('max(needed_until)')}) + interval '1 day'
    FROM json_to_recordset($3) AS t (key text, uri text, aor text, needed_until bigint)
    GROUP BY key, uri, aor
    ON CONFLICT (key, uri, aor) DO UPDATE SET idle_from = excluded.idle_from
      WHERE l.idle_from < excluded.idle_from - interval '1 day'
    RETURNING aor, xmax = 0 AS is_new
  )
  INSERT INTO ledger.registration_changes (aor, call_key, since)
  SELECT aor, call_key, min(since) FROM (
    SELECT aor, call_key, at AS since FROM incoming WHERE at IS NOT NULL OR call_key IS NOT NULL
    -- One link more can make a number crowded, for all time.
    UNION ALL SELECT aor, NULL, '-infinity' FROM links WHERE is_new
  ) changes GROUP BY aor, call_key`;

/** Merges facts into the ledger, and notes what has changed for the sessions already there. */
export async function saveRegistrations(
  tx: Sql,
  facts: readonly RegistrationFact[],
): Promise<void> {
  if (facts.length === 0) return;
  const incoming = mergeFacts(facts);
  const stored = await rowsOf<{ key: string; json: string }>(
    tx,
    'SELECT key, fact::text AS json FROM ledger.registration_facts WHERE key = ANY ($1::text[])',
    [textArray([...incoming.keys()])],
  );
  const before = new Map(stored.map(({ key, json }) => [key, json]));
  const known = stored.map(({ json }) => JSON.parse(json) as RegistrationFact);
  const changed = [...mergeFacts([...known, ...incoming.values()])]
    .filter(([key, fact]) => JSON.stringify(fact) !== before.get(key))
    .map(([, fact]) => fact);
  if (changed.length === 0) return;

  await tx.query(
    SAVE,
    [changed.map(factRow), changed.flatMap(notifiedRows), changed.flatMap(linkRows)].map((rows) =>
      JSON.stringify(rows),
    ),
  );
}
