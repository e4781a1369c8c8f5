import type { MigrationInterface, QueryRunner } from 'typeorm';

import { RATING_VIEWS, replaceView, SETTLEMENT_SESSIONS } from './support/rating-views.js';
import { SESSION_ID } from './support/session-columns.js';
import type { View, ViewColumn } from './support/view.js';

// These fill in what a stored session leaves out. See stored-charges.ts.
const e164 = (side: string, row = ''): string => String.raw`CASE
  WHEN ${row}details -> '${side}E164' IS NOT NULL THEN ${row}details ->> '${side}E164'
  WHEN ${row}details -> 'rules' IS NOT NULL THEN substring(${row}${side}_party FROM '^[a-z]+:(\+[0-9]+)(?:@|$)') END`;

const FUNCTIONS = `
  CREATE FUNCTION ledger.charges(details json, calling_party text, called_party text,
    answered_at timestamptz, duration_ms bigint)
  RETURNS jsonb LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT coalesce(jsonb_agg(jsonb_build_object(
      'party', CASE charge ->> 'role' WHEN 'terminating' THEN called_party ELSE calling_party END,
      'partyE164', CASE charge ->> 'role' WHEN 'terminating' THEN called ELSE calling END,
      'account', account, 'role', 'originating', 'to', called_party, 'toE164', called, 'outgoingAccount', NULL,
      'answeredAt', to_char(answered_at AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"'),
      'durationMs', duration_ms, 'chargeable', true) || charge ORDER BY position), '[]')
    FROM json_to_record(details) d (charges jsonb, account text),
      (SELECT ${e164('calling')}, ${e164('called')} OFFSET 0) numbers (calling, called),
      jsonb_array_elements(charges) WITH ORDINALITY c (charge, position)
  $$;

  CREATE FUNCTION ledger.links(details json) RETURNS jsonb LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT coalesce(jsonb_agg(link || (
      SELECT coalesce(jsonb_object_agg(side, "callIds" -> (link ->> side)::integer), '{}')
      FROM unnest('{from,to}'::text[]) side WHERE jsonb_typeof(link -> side) = 'number'
    ) ORDER BY position), '[]')
    FROM json_to_record(details) d (links jsonb, "callIds" jsonb),
      jsonb_array_elements(links) WITH ORDINALITY l (link, position)
  $$;
  GRANT EXECUTE ON FUNCTION ledger.charges, ledger.links TO PUBLIC`;

// A URI as search-keys.ts stores it among the other keys.
const keysOf = (uris: string): string => String.raw`ARRAY(
  SELECT DISTINCT key FROM (${uris}) u (uri),
    translate(substring(uri FROM '^[a-z]+:(\+?[0-9*#().-]+)(?:@|$)'), '().-', '') number,
    unnest(ARRAY['tel:' || number, CASE WHEN number IS NULL OR number NOT LIKE '+%'
      THEN regexp_replace(uri, '^sips:', 'sip:') END]) key
  WHERE length(key) <= 512)`;
const each = (list: string, key: string): string =>
  `SELECT item ->> '${key}' FROM json_array_elements(details -> '${list}') item`;

// A plain call gains no index entry, and one for its account if it has any.
const SEARCH = `
  ALTER TABLE ledger.session_rows ADD account text COLLATE "C", ADD other_keys text[] COLLATE "C",
    ADD payer_keys text[] COLLATE "C";

  UPDATE ledger.session_rows SET
    other_keys = nullif(${keysOf(`${each('chargedParties', 'party')} UNION ${each('chargedParties', 'to')}
      UNION ${each('diversions', 'from')} UNION ${each('diversions', 'to')}
      UNION SELECT details ->> 'chargeInfo' EXCEPT VALUES (calling_party), (called_party)`)}, '{}'),
    payer_keys = nullif(${keysOf(each('chargedParties', 'party'))}, '{}')
  WHERE details::text ~ '"(chargedParties|diversions|chargeInfo)":';

  CREATE INDEX sessions_by_account ON ledger.session_rows (account, first_seen_at) WHERE account IS NOT NULL;
  CREATE INDEX sessions_by_other_key ON ledger.session_rows USING gin (other_keys)
    WITH (fastupdate = off) WHERE other_keys IS NOT NULL`;

const DELIVERIES = `
  ALTER TABLE ledger.deliveries
    -- Since when a timed-out call waits for its node's reports to catch up with the clock.
    ADD held_at timestamptz, ADD held_for text,
    -- If it is outdated or covered: the talk time that is owed now, less what was sent.
    ADD off_ms bigint`;

const UNATTACHED = `
  -- The elements that have made legs which no incoming call explains.
  CREATE TABLE ledger.unattached_legs (element text PRIMARY KEY, count bigint NOT NULL, last_at timestamptz NOT NULL)`;

const NO_CALL = `'"kind":"(recording|ussd|chat)"'`;
// The feed has a void for such a session.
const NOT_WAIVED = "(s.finding_codes @> '{waived}') IS NOT TRUE";

// Each charge of a call counts once as it came in and once as it left. A session from before there
// were charges has one, of no account.
const SETTLEMENT = `
  ${SETTLEMENT_SESSIONS.replace('CREATE VIEW', 'CREATE OR REPLACE VIEW').replace(
    "FROM ledger.sessions s WHERE s.method = 'INVITE'",
    `$& AND s.details::text !~ ${NO_CALL} AND ${NOT_WAIVED}`,
  )};

  CREATE VIEW ledger.settlement_charges AS
  SELECT s.first_seen_at, s.settled, side.direction, side.account, c.position,
    d.kind IS DISTINCT FROM 'access-transfer' AS is_call,
    coalesce(charge -> 'answeredAt' <> 'null', s.answered_at IS NOT NULL) AS is_answered,
    CASE WHEN charge ? 'durationMs' THEN (charge ->> 'durationMs')::bigint ELSE s.duration_ms END AS duration_ms,
    coalesce((charge -> 'chargeable')::boolean, true) AS chargeable
  FROM ledger.sessions s, json_to_record(s.details) d (charges jsonb, account text, kind text),
    jsonb_array_elements(coalesce(d.charges, '[{"chargeable": false}]')) WITH ORDINALITY c (charge, position),
    LATERAL (VALUES
      ('incoming', CASE WHEN charge ? 'account' THEN charge ->> 'account' ELSE d.account END),
      ('outgoing', charge ->> 'outgoingAccount')) side (direction, account)
  WHERE s.method = 'INVITE' AND s.merged_into IS NULL AND coalesce(d.kind, '') NOT IN ('recording', 'ussd', 'chat')
    AND ${NOT_WAIVED} AND (side.direction = 'outgoing' OR d.kind IS DISTINCT FROM 'unattached')`;

const CHARGES =
  'ledger.charges(s.details, s.calling_party, s.called_party, s.answered_at, s.duration_ms)';
const LINKS = 'ledger.links(s.details)';
const text = (key: string): string => `s.details ->> '${key}'`;
const field = (key: string): string => `e.item ->> '${key}'`;
const itemsOf = (list: string): string =>
  `ledger.sessions s, jsonb_array_elements(${list}) WITH ORDINALITY e (item, position) WHERE s.merged_into IS NULL`;
const seconds = (filter = ''): string =>
  `round(coalesce(sum(s.duration_ms) ${filter}, 0) / 1000.0, 3)`;

// prettier-ignore
const PAYER_COLUMNS: readonly ViewColumn[] = [
  ['charges', CHARGES, 'Who owes what; as rows in charging.charges. Empty if it is no call or message, or was stored before there were charges'],
  ['account', text('account'), "The account of the caller's leg"],
  ['calling_e164', e164('calling', 's.'), 'calling_party in E.164; null if it is no public number'],
  ['called_e164', e164('called', 's.'), 'called_party in E.164; null if it is no public number'],
  ['authenticated_user', text('authenticatedUser'), 'The digest user name of the attempt that counts'],
  ['headers', "coalesce((s.details -> 'headers')::jsonb, '{}')", 'Those of the setting keepHeaders, by their names in lower case'],
  ['links', LINKS, 'Why its legs are one session; as rows in charging.links'],
  ['rules', text('rules'), "A digest of the rules' version and of the settings that it was derived with"],
  ['related_icid_generated_at', text('relatedIcidGeneratedAt'), 'The host that made the related icid'],
  ['access_charging', "coalesce((s.details -> 'accessCharging')::jsonb, '[]')", "The access network's charging information, such as ggsn or ecid: a list of name and value"],
];

const KIND =
  'call, emergency, access-transfer, unattached, recording, ussd, chat, message, message-report, registration, deregistration or other. Null if it was stored before kinds were told apart';

// prettier-ignore
const VIEWS: readonly View[] = [
  ...RATING_VIEWS.filter(({ name }) => name === 'sessions' || name === 'records').map((view) => ({
    ...view,
    columns: [...view.columns.map((column): ViewColumn => (column[0] === 'kind' ? [column[0], column[1], KIND] : column)), ...PAYER_COLUMNS],
  })),
  {
    name: 'charges',
    comment: 'Who owes what for each part of a call or a message',
    columns: [
      SESSION_ID,
      ['position', 'e.position::integer', "From 1, the caller's first"],
      ['party', field('party'), 'The payer, or in the terminating role the called user'],
      ['party_e164', field('partyE164'), 'That party in E.164'],
      ['account', field('account'), "The payer's; in the terminating role, that of the carrier who brought the call"],
      ['role', field('role'), 'originating, forwarding or terminating'],
      ['destination', field('to'), 'Where this part leads'],
      ['destination_e164', field('toE164'), 'That destination in E.164'],
      ['outgoing_account', field('outgoingAccount'), 'The account that this part was sent to'],
      ['answered_at', `(${field('answeredAt')})::timestamptz`, 'When this part was answered'],
      ['duration_ms', `(${field('durationMs')})::bigint`, 'Its talk time; null unless it is an answered call that has ended'],
      ['chargeable', `(${field('chargeable')})::boolean`, 'A subscriber or a customer of this network pays for it'],
      ['reason', field('reason'), 'Why it is chargeable or not'],
      ['first_seen_at', 's.first_seen_at', "The session's. Indexed: filter times by this"],
      ['settled', 's.settled', "The session's"],
    ],
    from: itemsOf(CHARGES),
  },
  {
    name: 'links',
    comment: 'Why the legs of a session are one, and what each is for',
    columns: [
      SESSION_ID,
      ['position', 'e.position::integer', 'From 1'],
      ['from_call_id', field('from'), 'The leg that caused the other'],
      ['to_call_id', field('to'), 'The leg that it caused; the same one where a proxy sent the call on'],
      ['kind', field('kind'), 'Such as relay, retry, divert, transfer or tone'],
      ['rule', field('rule'), 'What joined the two, such as icid or timing'],
      ['evidence', field('evidence'), 'In words'],
    ],
    from: itemsOf(LINKS),
  },
  {
    name: 'account_settlement',
    comment: 'The charges of settled calls by day and account. Each is in one incoming row and one outgoing row',
    columns: [
      ['day', 's.first_seen_at::date', "The day on which the calls began, in the connection's time zone (SET TIME ZONE)"],
      ['account', 's.account', 'Null for what came from or went to no account'],
      ['direction', 's.direction', 'incoming: the account brought it or pays for it. outgoing: it was sent to the account'],
      ['calls', 'count(*) FILTER (WHERE s.is_call)', 'Charges, answered or not. An access transfer adds only its time'],
      ['answered_calls', 'count(*) FILTER (WHERE s.is_call AND s.is_answered)', 'Those of them that were answered'],
      ['seconds', seconds(), 'Talk time, exact to the millisecond'],
      ['chargeable_seconds', seconds('FILTER (WHERE s.chargeable)'), 'The part of it that a subscriber or a customer pays for'],
    ],
    from: 'ledger.settlement_charges s WHERE s.settled GROUP BY 1, 2, 3',
  },
];

export class Payers1798100000000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    for (const sql of [
      FUNCTIONS,
      SEARCH,
      DELIVERIES,
      UNATTACHED,
      SETTLEMENT,
      ...VIEWS.map(replaceView),
    ])
      await runner.query(sql);
    await runner.query('CALL ledger.grant_views()');
  }

  down(): Promise<void> {
    return Promise.reject(new Error('a view cannot lose columns: restore the backup from before'));
  }
}
