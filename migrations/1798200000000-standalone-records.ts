// Each table that is kept for long is made anew, so that none has a trigger, a dropped column or a
// unique key without the session's id. Citus could then distribute them all by that id.
import type { MigrationInterface, QueryRunner } from 'typeorm';

const OUTCOME = `
  started_at timestamptz,
  answered_at timestamptz,
  ended_at timestamptz,
  duration_ms bigint,
  status_code integer`;

const PARTIES = `
  method text NOT NULL,
  state text NOT NULL,
  ended_by text,
  icid text COLLATE "C",
  calling_party text,
  called_party text,
  orig_ioi text,
  term_ioi text`;

// Compressing a few kilobytes costs more than it saves.
const UNCOMPRESSED = 'toast_tuple_target = 8160';

const TABLES = `
  -- The billing feed. A record has all its content, and is never changed.
  CREATE TABLE ledger.records (
    sequence bigint NOT NULL,
    recorded_at timestamptz(3) NOT NULL DEFAULT now(),
    id uuid NOT NULL,
    ${OUTCOME},
    revision integer NOT NULL,
    action text NOT NULL,
    ${PARTIES},
    details json NOT NULL
  ) WITH (${UNCOMPRESSED});

  -- What a session is searched and summed by. The room in each page lets its answer and its end
  -- be written without touching an index.
  CREATE TABLE ledger.session_rows (
    id uuid NOT NULL,
    first_seen_at timestamptz NOT NULL,
    -- Set only while the session is open and its details are those of an earlier write.
    ringing_at timestamptz,
    ${OUTCOME},
    ${PARTIES},
    kind text,
    -- Set on a session that was fed and then turned out to be part of another.
    merged_into uuid,
    calling_key text COLLATE "C",
    called_key text COLLATE "C",
    user_key text COLLATE "C",
    account text COLLATE "C",
    replaces text COLLATE "C",
    other_keys text[] COLLATE "C",
    payer_keys text[] COLLATE "C",
    other_icids text[] COLLATE "C",
    related_icids text[] COLLATE "C",
    finding_codes text[],
    iois text[]
  ) WITH (fillfactor = 85);

  -- Where a session is on its way to the feed.
  CREATE TABLE ledger.session_states (
    id uuid NOT NULL,
    -- When its last new fact came.
    changed_at timestamptz NOT NULL,
    -- Since when it has been over and not settled.
    waits_since timestamptz NOT NULL DEFAULT now(),
    -- Set while the session is not over: when silence ends it, on the clock of timeout_node
    -- and, in case that clock is ahead, on the database's.
    timeout_at timestamptz,
    timeout_by timestamptz,
    -- The sequence of its latest record, which has its details unless it has a draft.
    record bigint,
    revision integer NOT NULL DEFAULT 0,
    settled boolean NOT NULL DEFAULT false,
    -- Its legs are closed, so it can no longer change.
    closed boolean NOT NULL DEFAULT false,
    -- It could not be timed out or settled. It waits for a new fact, or for an operator.
    set_aside boolean NOT NULL DEFAULT false,
    timeout_node text,
    -- What a bill depends on: as it is now, and as the feed last had it.
    billed_digest text,
    fed_digest text,
    -- Of the charging functions that it names.
    functions_digest text,
    leg_keys text[] COLLATE "C" NOT NULL
  ) WITH (autovacuum_vacuum_scale_factor = 0.05);

  -- The details of a session for as long as no record has them.
  CREATE TABLE ledger.drafts (
    id uuid PRIMARY KEY,
    details json NOT NULL
  ) WITH (${UNCOMPRESSED}, autovacuum_vacuum_scale_factor = 0.02);

  -- What could not be worked on, so that the rest could go on.
  CREATE TABLE ledger.set_aside (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    set_aside_at timestamptz(3) NOT NULL DEFAULT now(),
    session_id uuid,
    stage text NOT NULL,
    reason text NOT NULL,
    leg_key text COLLATE "C",
    -- What was to be written.
    facts text,
    -- Of the stage, the session, the leg and the facts, so that a replay stores nothing twice.
    digest text NOT NULL UNIQUE
  );
  CREATE INDEX set_aside_by_session ON ledger.set_aside (session_id) WHERE session_id IS NOT NULL;

  -- A writer changes a leg only if its version is still the one that it read.
  ALTER TABLE ledger.legs ADD version integer NOT NULL DEFAULT 0,
    ADD is_open boolean NOT NULL DEFAULT false, ADD is_marked boolean NOT NULL DEFAULT false,
    ADD is_filed boolean NOT NULL DEFAULT false,
    -- Lines of facts that were appended while its call was open, and are not in its facts yet.
    ADD tail text, SET (fillfactor = 85);
  -- As it was, but for naming the facts, which kept each change to them from being heap-only.
  DROP INDEX ledger.legs_of_removed_sessions;
  CREATE INDEX legs_of_removed_sessions ON ledger.legs (greatest(seen_to, refused_to))
    WHERE session_id IS NULL AND seen_to IS NOT NULL;
  DROP TABLE ledger.gate`;

const MARKS = `
  DROP TABLE ledger.timing_marks;
  -- By what a call is found as the cause or the effect of another. See Mark in the source.
  CREATE TABLE ledger.timing_marks (
    bucket bigint NOT NULL,
    at bigint NOT NULL,
    until bigint,
    role smallint NOT NULL,
    callee smallint NOT NULL,
    leg text COLLATE "C" NOT NULL
  );
  CREATE INDEX timing_marks_by_bucket ON ledger.timing_marks (bucket);

  -- What has not settled is marked and derived anew, which is what null asks for.
  ALTER TABLE ledger.timing_changes ALTER marks DROP NOT NULL;
  WITH earlier AS (DELETE FROM ledger.timing_changes RETURNING legs)
  INSERT INTO ledger.timing_changes (legs)
  SELECT legs FROM earlier WHERE legs <> '{}'
  UNION SELECT leg_keys FROM ledger.session_states WHERE NOT settled AND leg_keys <> '{}'`;

const list = (names: string): string[] => names.trim().split(/\s+/);
const of = (table: string, columns: readonly string[]): string =>
  columns.map((column) => `${table}.${column}`).join();

const CONTENT = list(`started_at answered_at ended_at duration_ms status_code method state ended_by
  icid calling_party called_party orig_ioi term_ioi`);
const KEYS = list(`merged_into calling_key called_key user_key other_icids related_icids
  finding_codes iois replaces`);
const PAYERS = list('account other_keys payer_keys');
const STATE = list(`changed_at timeout_at timeout_by revision settled closed timeout_node
  billed_digest fed_digest leg_keys`);

const PAGES_PER_STEP = 10_000;

/** Runs statements for one stretch of a table after another. They find it with `IN_STEP`. */
const inSteps = (table: string, what: string, statements: string): string => `
  DO $$
  DECLARE
    pages bigint := pg_relation_size('${table}') / current_setting('block_size')::bigint;
    low tid;
    high tid;
  BEGIN
    FOR page IN 0 .. pages - 1 BY ${PAGES_PER_STEP} LOOP
      low := format('(%s,0)', page);
      high := format('(%s,0)', page + ${PAGES_PER_STEP});
      ${statements};
      RAISE NOTICE 'copied % percent of the ${what}', 100 * least(page + ${PAGES_PER_STEP}, pages) / pages;
    END LOOP;
  END $$`;
const IN_STEP = 'old.ctid >= low AND old.ctid < high';

// A record without details had those of its session.
const COPY_RECORDS = inSteps(
  'ledger.old_records',
  'records',
  `INSERT INTO ledger.records (sequence, recorded_at, id, revision, action, details, ${CONTENT.join()})
   SELECT sequence, recorded_at, id, revision, action, details, ${CONTENT.join()}
   FROM ledger.old_records old WHERE ${IN_STEP} AND details IS NOT NULL
   UNION ALL
   SELECT sequence, recorded_at, id, revision, action, s.details, ${of('s', CONTENT)}
   FROM ledger.old_records old JOIN ledger.old_rows s USING (id) WHERE ${IN_STEP} AND old.details IS NULL`,
);

const COPY_SESSIONS = inSteps(
  'ledger.old_rows',
  'sessions',
  `WITH sessions AS (
     SELECT old.*, ${of('st', STATE)}, r.sequence, r.is_same
     FROM ledger.old_rows old JOIN ledger.old_states st USING (id) LEFT JOIN LATERAL (
       SELECT sequence, details IS NULL OR details::text = old.details::text AS is_same
       FROM ledger.old_records WHERE id = old.id AND revision = st.revision ORDER BY sequence DESC LIMIT 1
     ) r ON true WHERE ${IN_STEP}
   ), states AS (
     INSERT INTO ledger.session_states (id, waits_since, record, ${STATE.join()})
     SELECT id, changed_at, sequence, ${STATE.join()} FROM sessions
   ), drafts AS (
     INSERT INTO ledger.drafts SELECT id, details FROM sessions WHERE is_same IS NOT TRUE
   )
   INSERT INTO ledger.session_rows (id, first_seen_at, kind, ${[...CONTENT, ...KEYS, ...PAYERS].join()})
   SELECT id, first_seen_at, details ->> 'kind', ${[...CONTENT, ...KEYS, ...PAYERS].join()} FROM sessions`,
);

const SEARCH_INDEXES = `
  SELECT pg_get_indexdef(indexrelid) AS sql FROM pg_index
  WHERE indrelid = 'ledger.session_rows'::regclass AND NOT indisprimary`;

const VIEWS_OF_RECORDS = `
  SELECT DISTINCT format('CREATE OR REPLACE VIEW %s AS %s', ev_class::regclass, pg_get_viewdef(ev_class)) AS sql
  FROM pg_depend JOIN pg_rewrite r ON r.oid = objid JOIN pg_class c ON c.oid = ev_class
  WHERE classid = 'pg_rewrite'::regclass AND relkind = 'v'
    AND refobjid = 'ledger.records'::regclass AND ev_class <> refobjid`;

const PUT_ASIDE = `
  ALTER VIEW ledger.records RENAME TO old_view;
  ALTER TABLE ledger.record_rows RENAME TO old_records;
  ALTER TABLE ledger.session_rows RENAME TO old_rows;
  ALTER TABLE ledger.session_states RENAME TO old_states;
  ALTER TABLE ledger.deliveries DROP CONSTRAINT deliveries_session_id_fkey`;

// The joins are outer ones so that Postgres can leave them out. Of two equal keys in JSON, the last counts.
const SESSIONS = `
  CREATE OR REPLACE VIEW ledger.sessions AS
  SELECT s.id, s.first_seen_at, ${of('s', CONTENT)},
    CASE WHEN s.ringing_at IS NULL THEN coalesce(d.details, r.details) ELSE
      (left(coalesce(d.details, r.details)::text, -1) || ',"ringingAt":' || to_json(s.ringing_at) || '}')::json
    END AS details,
    ${of('s', KEYS)}, ${of('st', STATE)}, ${of('s', PAYERS)}, s.kind
  FROM ledger.session_rows s LEFT JOIN ledger.session_states st ON st.id = s.id
    LEFT JOIN ledger.drafts d ON d.id = s.id
    LEFT JOIN ledger.records r ON r.id = s.id AND r.sequence = st.record`;

const DROP_OLD = `
  DROP VIEW ledger.old_view;
  DROP TABLE ledger.old_records, ledger.old_rows, ledger.old_states;
  DROP FUNCTION ledger.copy_into_records`;

const INDEXES = [
  'ALTER TABLE ledger.records ADD PRIMARY KEY (id, sequence)',
  'CREATE INDEX records_in_order ON ledger.records (sequence)',
  'ALTER TABLE ledger.session_rows ADD PRIMARY KEY (id)',
  'ALTER TABLE ledger.deliveries ADD FOREIGN KEY (session_id) REFERENCES ledger.session_rows ON DELETE CASCADE',
  'ALTER TABLE ledger.session_states ADD PRIMARY KEY (id)',
  'CREATE INDEX states_open ON ledger.session_states (least(timeout_at, timeout_by)) WHERE timeout_at IS NOT NULL',
  'CREATE INDEX states_to_settle ON ledger.session_states (waits_since) WHERE NOT settled AND timeout_at IS NULL',
  'CREATE INDEX states_to_close ON ledger.session_states (changed_at) WHERE settled AND NOT closed',
  'CREATE INDEX states_to_remove ON ledger.session_states (changed_at) WHERE closed',
];

export class StandaloneRecords1798200000000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    const statementsOf = async (query: string): Promise<string[]> =>
      ((await runner.query(query)) as { sql: string }[]).map(({ sql }) => sql);
    // The same text then names the new tables. The views keep their comments and grants.
    const views = await statementsOf(VIEWS_OF_RECORDS);
    const indexes = [...INDEXES, ...(await statementsOf(SEARCH_INDEXES))];

    for (const sql of [
      PUT_ASIDE,
      TABLES,
      COPY_RECORDS,
      COPY_SESSIONS,
      SESSIONS,
      ...views,
      DROP_OLD,
      MARKS,
    ])
      await runner.query(sql);
    for (const [at, sql] of indexes.entries())
      await runner.query(
        `${sql}; DO $$ BEGIN RAISE NOTICE 'made ${at + 1} of ${indexes.length} indexes'; END $$`,
      );
    await runner.query('ANALYZE ledger.records, ledger.session_rows, ledger.session_states');
  }

  down(): Promise<void> {
    return Promise.reject(new Error('this cannot be undone: restore the backup from before it'));
  }
}
