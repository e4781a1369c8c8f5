import type { DerivedSession } from '../../correlation/derive-session.js';
import { callKey } from '../../correlation/legs/leg.js';
import { callerOf, mayBeNotified, userKeyOf } from '../../correlation/registrations/caller.js';
import { MAX_LINKS, type Link } from '../../correlation/registrations/links.js';
import type { RegistrationFact } from '../../correlation/registrations/registration-facts.js';
import { ENTRIES_THAT_COUNT, Registry } from '../../correlation/registrations/registry.js';
import { partyKey } from '../../sip/uri.js';
import { prepared, rowsOf, textArray, type Sql } from '../postgres/sql.js';

// A caller who never registered costs one probe of an index, and none while nobody has.
const LOAD = `
  WITH links AS (
    SELECT l.*, wanted.time FROM unnest($1::text[], $2::text[]) AS wanted (key, time),
      LATERAL (SELECT key, uri, aor FROM ledger.identity_links
               WHERE key = wanted.key COLLATE "C" LIMIT ${MAX_LINKS + 1}) l
    WHERE (SELECT min(key) FROM ledger.identity_links) IS NOT NULL
  )
  SELECT json_build_object('key', key, 'uri', uri, 'aor', aor) AS link, NULL::json AS fact
  FROM (SELECT DISTINCT key, uri, aor FROM links) l
  UNION ALL (
    SELECT DISTINCT ON (f.key) NULL::json, f.fact FROM (SELECT DISTINCT aor, time FROM links) l,
      LATERAL (SELECT key, fact FROM ledger.registration_facts
               WHERE aor = l.aor AND at <= l.time::timestamptz
               ORDER BY at DESC, key DESC LIMIT ${ENTRIES_THAT_COUNT}) f
  )
  UNION ALL
  SELECT NULL, fact FROM ledger.registration_facts WHERE call_key = ANY ($3::text[])`;

/** The part of the registry that these sessions will ask for, in one query. */
export async function loadRegistry(
  sql: Sql,
  sessions: readonly DerivedSession[],
): Promise<Registry> {
  const keys: string[] = [];
  const times: (string | null)[] = [];
  const callKeys: string[] = [];
  for (const derived of sessions) {
    const { callIds, startedAt } = derived.session;
    if (mayBeNotified(derived)) callKeys.push(...callIds.map(callKey));
    const caller = callerOf(derived);
    if (!caller) continue;
    for (const key of [partyKey(caller.callingParty), userKeyOf(derived)]) {
      if (key === null) continue;
      keys.push(key);
      times.push(startedAt);
    }
  }
  if (keys.length + callKeys.length === 0) return new Registry([]);

  const rows = await rowsOf<{ link: Link | null; fact: RegistrationFact | null }>(
    sql,
    prepared(LOAD, [textArray(keys), textArray(times), textArray(callKeys)]),
  );
  return new Registry(
    rows.flatMap(({ fact }) => fact ?? []),
    rows.flatMap(({ link }) => link ?? []),
  );
}
