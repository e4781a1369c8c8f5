import type { MigrationInterface, QueryRunner } from 'typeorm';

import { SESSION_COLUMNS } from './support/session-columns.js';
import { createView, texts, type View } from './support/view.js';

const FIGURES =
  'id, sequence, recorded_at, action, cause, method, state, answered_at, duration_ms, icid, orig_ioi, term_ioi';
const BEGAN_AT = 'coalesce(started_at, first_seen_at)';

const ENTRIES = `
  -- Set only if started_at is null.
  ALTER TABLE ledger.records ADD first_seen_at timestamptz;
  UPDATE ledger.records r SET first_seen_at = coalesce(
    (SELECT first_seen_at FROM ledger.session_rows WHERE id = r.id), answered_at, ended_at, recorded_at)
  WHERE started_at IS NULL;
  -- Records come in about the order of their calls, so this finds a day's and costs no entry for each.
  CREATE INDEX records_by_time ON ledger.records USING brin ((${BEGAN_AT})) WITH (autosummarize = on);

  -- What stays of a record that retention has removed, for as long as its session does.
  CREATE TABLE ledger.stubs AS
    SELECT ${FIGURES}, first_seen_at, details FROM ledger.records WITH NO DATA;
  ALTER TABLE ledger.stubs ADD PRIMARY KEY (id, sequence);
  CREATE INDEX stubs_in_order ON ledger.stubs (sequence);
  CREATE INDEX stubs_by_time ON ledger.stubs USING brin (first_seen_at) WITH (autosummarize = on);

  -- A record's details without its parties: only what the books read.
  CREATE FUNCTION ledger.stub_details(details jsonb) RETURNS json LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT coalesce(json_object_agg(key, value), '{}') FROM (VALUES
      ('kind', details -> 'kind'), ('account', details -> 'account'),
      ('relatedIcids', details -> 'relatedIcids'), ('transitIoi', details -> 'transitIoi'),
      ('hops', (SELECT jsonb_agg(jsonb_build_object('node', node)) FROM jsonb_path_query(details, '$.hops.node') node)),
      ('findings', (SELECT jsonb_agg(jsonb_build_object('code', code)) FROM jsonb_path_query(details, '$.findings.code') code)),
      ('charges', (SELECT jsonb_agg(charge - '{party,partyE164,to,toE164,reason}'::text[])
        FROM jsonb_path_query(details, '$.charges[*] ? (@.type() == "object")') charge))
    ) kept (key, value) WHERE value IS NOT NULL
  $$;

  -- The feed as the books read it.
  CREATE VIEW ledger.entries AS
    SELECT ${FIGURES}, ${BEGAN_AT} AS first_seen_at, details FROM ledger.records
    UNION ALL SELECT * FROM ledger.stubs;

  -- For each day, when the calls began of which neither the record nor a stub is left.
  CREATE TABLE ledger.lost_days (
    day date PRIMARY KEY,
    first_at timestamptz NOT NULL,
    last_at timestamptz NOT NULL,
    first_sequence bigint NOT NULL
  );

  -- One row. The books have the records after opened_after, up to booked_through.
  CREATE TABLE ledger.books AS
    SELECT records_through AS opened_after, records_through AS booked_through FROM ledger.horizon`;

const TRANSIT_OPERATORS = SESSION_COLUMNS.find(([name]) => name === 'transit_operators')?.[1];

// As settlement_sessions and settlement_charges, with a row for each record that is no void.
const SETTLEMENT = `
  CREATE VIEW ledger.entry_calls AS
  SELECT id, sequence, first_seen_at, answered_at, duration_ms, icid, orig_ioi, term_ioi, details,
    details::text !~ '"kind" ?: ?"access-transfer"' AS is_call, ${TRANSIT_OPERATORS} AS transit_operators,
    CASE WHEN strpos(details::text, '"relatedIcids"') > 0 THEN ${texts("details -> 'relatedIcids'")} END AS related_icids
  FROM ledger.entries s
  WHERE action <> 'void' AND method = 'INVITE' AND details::text !~ '"kind" ?: ?"(recording|ussd|chat)"';

  CREATE VIEW ledger.entry_charges AS
  SELECT s.id, s.sequence, s.first_seen_at, side.direction, side.account, c.position, s.is_call,
    coalesce(charge -> 'answeredAt' <> 'null', s.answered_at IS NOT NULL) AS is_answered,
    CASE WHEN charge ? 'durationMs' THEN (charge ->> 'durationMs')::bigint ELSE s.duration_ms END AS duration_ms,
    coalesce((charge -> 'chargeable')::boolean, true) AS chargeable
  FROM ledger.entry_calls s, json_to_record(s.details) d (charges jsonb, account text, kind text),
    jsonb_array_elements(coalesce(d.charges, '[{"chargeable": false}]')) WITH ORDINALITY c (charge, position),
    LATERAL (VALUES
      ('incoming', CASE WHEN charge ? 'account' THEN charge ->> 'account' ELSE d.account END),
      ('outgoing', charge ->> 'outgoingAccount')) side (direction, account)
  WHERE side.direction = 'outgoing' OR d.kind IS DISTINCT FROM 'unattached'`;

// Retention may have been at work already.
const EARLIER_REMOVALS = `
  INSERT INTO ledger.stubs
  SELECT id, (SELECT records_through FROM ledger.horizon), changed_at,
    CASE WHEN fed_digest IS NULL THEN 'void' ELSE 'charge' END, NULL,
    method, state, answered_at, duration_ms, icid, orig_ioi, term_ioi, first_seen_at, ledger.stub_details(details::jsonb)
  FROM ledger.sessions s WHERE (SELECT records_through > 0 FROM ledger.horizon) AND revision > 0
    AND NOT EXISTS (SELECT FROM ledger.records r WHERE r.id = s.id AND r.revision = s.revision);
  INSERT INTO ledger.lost_days
  SELECT '-infinity', '-infinity', least(sessions_before, records_through_at), 0 FROM ledger.horizon
  WHERE records_through > 0 AND sessions_before IS NOT NULL`;

const TRAFFIC = `
  -- The feed's calls, by the five minutes in which they began.
  CREATE TABLE ledger.traffic (
    at timestamptz PRIMARY KEY,
    written_at timestamptz NOT NULL DEFAULT now(),
    calls bigint NOT NULL,
    answered_calls bigint NOT NULL,
    failed_calls bigint NOT NULL,
    duration_ms bigint NOT NULL,
    chargeable_ms bigint NOT NULL
  ) WITH (fillfactor = 80);

  -- A row for each batch until the books take it: writers only insert, and so never wait.
  CREATE TABLE ledger.node_notes (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    heard_at timestamptz NOT NULL DEFAULT now(),
    counts json NOT NULL
  );

  CREATE TABLE ledger.nodes (
    node text COLLATE "C" PRIMARY KEY,
    -- The time of its latest event, and when it last had any written.
    last_event_at timestamptz NOT NULL,
    heard_at timestamptz NOT NULL,
    events bigint NOT NULL
  ) WITH (fillfactor = 50);

  CREATE TABLE ledger.node_traffic (
    at timestamptz NOT NULL,
    node text COLLATE "C" NOT NULL,
    written_at timestamptz NOT NULL DEFAULT now(),
    events bigint NOT NULL,
    sessions bigint NOT NULL,
    incomplete_sessions bigint NOT NULL,
    PRIMARY KEY (at, node)
  ) WITH (fillfactor = 80)`;

const PERIODS = `
  CREATE TABLE ledger.periods (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    starts_at timestamptz NOT NULL,
    ends_at timestamptz NOT NULL,
    closed_at timestamptz(3) NOT NULL DEFAULT now(),
    sequence bigint NOT NULL,
    -- These four never change.
    totals json NOT NULL,
    deliveries json NOT NULL,
    rejects json NOT NULL,
    warnings json NOT NULL,
    -- The totals with all adjustments so far, and their number.
    today json NOT NULL,
    adjustments bigint NOT NULL DEFAULT 0,
    UNIQUE (starts_at, ends_at)
  );

  -- What a later record changed in a closed period. Retention leaves these alone.
  CREATE TABLE ledger.adjustments (
    session_id uuid NOT NULL,
    sequence bigint NOT NULL,
    recorded_at timestamptz(3) NOT NULL,
    period integer NOT NULL,
    action text NOT NULL,
    cause text NOT NULL,
    change json NOT NULL,
    PRIMARY KEY (period, sequence, session_id)
  )`;

const seconds = (ms: string): string => `round((${ms})::numeric / 1000, 3)`;
const PERIOD_ID = 'The id in charging.periods';

// prettier-ignore
const VIEWS: readonly View[] = [
  {
    name: 'node_hours',
    comment: "Each node's hours. One in which a node reported nothing and others did has a row with no events",
    columns: [
      ['hour', 'h.hour', 'Its start, in UTC'],
      ['node', 'n.node', 'The element that reported'],
      ['events', 'coalesce(t.events, 0)', 'Events with a time in this hour. One that is sent again counts again'],
      ['sessions', 'coalesce(t.sessions, 0)', 'Sessions in the feed that began in this hour and passed the node'],
      ['incomplete_sessions', 'coalesce(t.incomplete, 0)', 'Those of them that lack their INVITE, their answer or their BYE'],
      ['incomplete_share', 'round(t.incomplete / nullif(t.sessions, 0)::numeric, 4)', 'From 0 to 1; null without sessions'],
    ],
    from: `(SELECT DISTINCT date_trunc('hour', at, 'UTC') AS hour FROM ledger.node_traffic) h
      JOIN (SELECT node, date_trunc('hour', min(at), 'UTC') AS first_hour FROM ledger.node_traffic GROUP BY 1) n
        ON h.hour >= n.first_hour
      LEFT JOIN (
        SELECT date_trunc('hour', at, 'UTC') AS hour, node, sum(events)::bigint AS events,
          sum(sessions)::bigint AS sessions, sum(incomplete_sessions)::bigint AS incomplete
        FROM ledger.node_traffic GROUP BY 1, 2
      ) t ON t.hour = h.hour AND t.node = n.node`,
  },
  {
    name: 'periods',
    comment: 'The closed periods',
    columns: [
      ['id', 'p.id', 'Identifies the period'],
      ['starts_at', 'p.starts_at', 'It has the sessions that began from then'],
      ['ends_at', 'p.ends_at', 'And before then'],
      ['closed_at', 'p.closed_at', 'When it was closed'],
      ['sequence', 'p.sequence', 'The last record of the feed that its totals include'],
      ['seconds', seconds("p.totals ->> 'durationMs'"), 'The talk time of its calls, as closed'],
      ['chargeable_seconds', seconds("p.totals ->> 'chargeableMs'"), 'What subscribers and customers pay for, as closed'],
      ['adjustments', 'p.adjustments', 'How many records have changed it since'],
      ['seconds_today', seconds("p.today ->> 'durationMs'"), 'seconds, with the adjustments'],
      ['chargeable_seconds_today', seconds("p.today ->> 'chargeableMs'"), 'chargeable_seconds, with the adjustments'],
      ['sessions', "(p.totals -> 'sessions')::jsonb", 'As closed: a list of kind, state and count'],
      ['deliveries', 'p.deliveries::jsonb', 'As closed: a list of kind, state and count'],
      ['rejects', 'p.rejects::jsonb', 'As closed: a list of code and count'],
      ['warnings', 'p.warnings::jsonb', 'What the closing warned of: a list of code and detail'],
    ],
    from: 'ledger.periods p',
  },
  {
    name: 'period_accounts',
    comment: 'What each account brought in a closed period, as closed',
    columns: [
      ['period_id', 'p.id', PERIOD_ID],
      ['account', "line ->> 'account'", 'Null for what came from no account'],
      ['seconds', seconds("line ->> 'durationMs'"), 'The talk time of its charges'],
      ['chargeable_seconds', seconds("line ->> 'chargeableMs'"), 'The part of it that is paid for'],
    ],
    from: "ledger.periods p, json_array_elements(p.totals -> 'accounts') line",
  },
  {
    name: 'adjustments',
    comment: 'What later records changed in closed periods: a row for each account that a record changed, and at least one',
    columns: [
      ['period_id', 'a.period', PERIOD_ID],
      ['sequence', 'a.sequence', "The record's place in the feed"],
      ['recorded_at', 'a.recorded_at', 'When it was appended'],
      ['session_id', 'a.session_id', 'Its session'],
      ['action', 'a.action', 'charge, correct or void'],
      ['cause', 'a.cause', 'event, decision or rederive'],
      ['account', "line ->> 'account'", 'As in charging.period_accounts'],
      ['seconds', seconds("coalesce(line ->> 'durationMs', '0')"), "Added to the account's seconds; negative if taken away"],
      ['chargeable_seconds', seconds("coalesce(line ->> 'chargeableMs', '0')"), 'Added to its chargeable_seconds'],
    ],
    from: "ledger.adjustments a LEFT JOIN json_array_elements(a.change -> 'accounts') line ON true",
  },
];

export class Books1798400000000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    for (const sql of [
      ENTRIES,
      SETTLEMENT,
      EARLIER_REMOVALS,
      TRAFFIC,
      PERIODS,
      ...VIEWS.map(createView),
    ])
      await runner.query(sql);
    await runner.query('CALL ledger.grant_views()');
  }

  down(): Promise<void> {
    return Promise.reject(new Error('this cannot be undone: restore the backup from before it'));
  }
}
