import type { MigrationInterface, QueryRunner } from 'typeorm';

/** What a session and a record of the feed have in common. */
const CONTENT = `started_at answered_at ended_at duration_ms status_code method state ended_by icid
  calling_party called_party orig_ioi term_ioi details`.split(/\s+/);

const STATE = `changed_at timeout_at timeout_by revision settled closed timeout_node billed_digest
  fed_digest leg_keys`.split(/\s+/);

const PAGES_PER_STEP = 20_000;

const STATES = `
  -- What changes with every event and on settling, apart from the wide row and its search indexes.
  CREATE TABLE ledger.session_states (
    id uuid NOT NULL,
    changed_at timestamptz NOT NULL,
    -- Set while the session is not over: when silence ends it, on the clock of timeout_node
    -- and, in case that clock is ahead, on the database's.
    timeout_at timestamptz,
    timeout_by timestamptz,
    revision integer NOT NULL DEFAULT 0,
    settled boolean NOT NULL DEFAULT false,
    -- Its legs are closed, so it can no longer change.
    closed boolean NOT NULL DEFAULT false,
    timeout_node text,
    -- What a bill depends on: as it is now, and as the feed last had it.
    billed_digest text,
    fed_digest text,
    leg_keys text[] COLLATE "C" NOT NULL
  ) WITH (autovacuum_vacuum_scale_factor = 0.05);

  DO $$
  DECLARE
    pages bigint := pg_relation_size('ledger.sessions') / current_setting('block_size')::bigint;
  BEGIN
    FOR page IN 0 .. pages - 1 BY ${PAGES_PER_STEP} LOOP
      INSERT INTO ledger.session_states (id, ${STATE.join()})
      SELECT id, ${STATE.join()} FROM ledger.sessions
      WHERE ctid >= format('(%s,0)', page)::tid AND ctid < format('(%s,0)', page + ${PAGES_PER_STEP})::tid;
      RAISE NOTICE 'copied the state of % percent of the sessions',
        100 * least(page + ${PAGES_PER_STEP}, pages) / pages;
    END LOOP;
  END $$;

  ALTER TABLE ledger.session_states ADD PRIMARY KEY (id);
  CREATE INDEX states_open ON ledger.session_states (least(timeout_at, timeout_by))
    WHERE timeout_at IS NOT NULL;
  CREATE INDEX states_to_settle ON ledger.session_states (changed_at)
    WHERE NOT settled AND timeout_at IS NULL;
  CREATE INDEX states_to_close ON ledger.session_states (changed_at) WHERE settled AND NOT closed;
  CREATE INDEX states_to_remove ON ledger.session_states (changed_at) WHERE closed;
  ANALYZE ledger.session_states`;

const VIEWS_ON_THE_TABLES = `
  SELECT DISTINCT ev_class::regclass::text AS name, pg_get_viewdef(ev_class) AS definition
  FROM pg_depend JOIN pg_rewrite r ON r.oid = objid JOIN pg_class c ON c.oid = ev_class
  WHERE classid = 'pg_rewrite'::regclass AND relkind = 'v'
    AND refobjid IN ('ledger.sessions'::regclass, 'ledger.records'::regclass)`;

const SESSIONS = `
  ALTER TABLE ledger.sessions RENAME TO session_rows;
  -- The key of the leg that its Replaces header names.
  ALTER TABLE ledger.session_rows ADD replaces text COLLATE "C";
  CREATE INDEX sessions_by_replaced_leg ON ledger.session_rows (replaces) WHERE replaces IS NOT NULL;

  -- Every row has its state. The join is an outer one so that Postgres can leave it out.
  CREATE VIEW ledger.sessions AS
  SELECT s.id, s.first_seen_at, ${CONTENT.map((column) => `s.${column}`).join()}, s.merged_into,
    s.calling_key, s.called_key, s.user_key, s.other_icids, s.related_icids, s.finding_codes, s.iois,
    s.replaces, ${STATE.map((column) => `st.${column}`).join()}
  FROM ledger.session_rows s LEFT JOIN ledger.session_states st ON st.id = s.id`;

const RECORDS = `
  -- A record has content of its own only once its session's row no longer has that content.
  ALTER TABLE ledger.records RENAME TO record_rows;
  ALTER TABLE ledger.record_rows ALTER method DROP NOT NULL, ALTER state DROP NOT NULL,
    ALTER details DROP NOT NULL;

  CREATE VIEW ledger.records AS
  SELECT r.sequence, r.recorded_at, r.id, r.revision, r.action,
    ${CONTENT.map((column) => `CASE WHEN r.details IS NULL THEN s.${column} ELSE r.${column} END AS ${column}`).join()}
  FROM ledger.record_rows r LEFT JOIN ledger.session_rows s ON s.id = r.id;

  CREATE FUNCTION ledger.copy_into_records() RETURNS trigger LANGUAGE plpgsql AS $$
  BEGIN
    UPDATE ledger.record_rows SET ${CONTENT.map((column) => `${column} = OLD.${column}`).join()}
    WHERE id = OLD.id AND details IS NULL;
    RETURN NULL;
  END $$;

  -- An open session has been copied already, when it opened again, unless it was then voided.
  CREATE TRIGGER records_never_change AFTER DELETE OR UPDATE OF ${CONTENT.join()} ON ledger.session_rows
    FOR EACH ROW WHEN (OLD.state NOT IN ('setup', 'active') OR OLD.merged_into IS NOT NULL)
    EXECUTE FUNCTION ledger.copy_into_records()`;

const JOINING = `
  -- The sessions of further calls under one Call-ID, and of a closed leg the tags of its calls.
  ALTER TABLE ledger.legs ADD later_session_ids uuid[], ADD tags text[];

  -- When each call was answered or given up, by its caller or its SDP. See Mark in the source.
  CREATE TABLE ledger.timing_marks (
    bucket bigint NOT NULL,
    decided_at bigint NOT NULL,
    ended_at bigint,
    callee smallint NOT NULL,
    spread smallint NOT NULL,
    result "char" NOT NULL,
    leg text COLLATE "C" NOT NULL
  );
  CREATE INDEX timing_marks_by_bucket ON ledger.timing_marks (bucket);

  -- What is to be joined by timing before anything settles: marks that came or went, and legs.
  CREATE TABLE ledger.timing_changes (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    legs text[] COLLATE "C" NOT NULL,
    marks text NOT NULL
  ) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000);

  INSERT INTO ledger.legs AS l (key, facts) SELECT key, facts FROM ledger.deferred_legs
  ON CONFLICT (key) DO UPDATE SET facts = l.facts || E'\\n' || excluded.facts;
  -- What has not settled is derived anew, so that it is joined and charged by today's rules.
  INSERT INTO ledger.timing_changes (legs, marks)
  SELECT ARRAY[key], '[]' FROM ledger.deferred_legs
  UNION ALL SELECT leg_keys, '[]' FROM ledger.session_states WHERE NOT settled AND leg_keys <> '{}';
  DROP TABLE ledger.deferred_legs`;

// The old facts stay as they are, and are deflated when their leg is next written.
const BINARY_FACTS = `
  ALTER TABLE ledger.legs ALTER facts TYPE bytea USING convert_to(facts, 'UTF8');
  ANALYZE ledger.legs`;

export class NarrowWrites1798000040000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(STATES);
    const views = (await runner.query(VIEWS_ON_THE_TABLES)) as {
      name: string;
      definition: string;
    }[];
    for (const sql of [SESSIONS, RECORDS, JOINING, BINARY_FACTS]) await runner.query(sql);
    // The same text now names the two new views. Columns, comments and grants stay.
    for (const { name, definition } of views)
      await runner.query(`CREATE OR REPLACE VIEW ${name} AS ${definition}`);
    await runner.query(
      `ALTER TABLE ledger.session_rows ${STATE.map((column) => `DROP ${column}`).join()}`,
    );
  }

  down(): Promise<void> {
    return Promise.reject(new Error('this cannot be undone: restore the backup from before it'));
  }
}
