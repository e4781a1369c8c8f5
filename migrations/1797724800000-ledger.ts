import type { MigrationInterface, QueryRunner } from 'typeorm';

/** A session as it stands now, and as it stood in each record of the feed. */
const SESSION_COLUMNS = `
  started_at timestamptz,
  answered_at timestamptz,
  ended_at timestamptz,
  duration_ms bigint,
  status_code integer,
  revision integer NOT NULL DEFAULT 0,
  method text NOT NULL,
  state text NOT NULL,
  ended_by text,
  icid text COLLATE "C",
  calling_party text,
  called_party text,
  orig_ioi text,
  term_ioi text,
  details json NOT NULL`;

// Rows of a few kilobytes are rewritten often, and compressing them costs more than it saves.
const UNCOMPRESSED = 'toast_tuple_target = 8160';

export class Ledger1797724800000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      -- Holds no rows. Writers share a lock on it, and one that lost a race takes it alone.
      CREATE TABLE ledger.gate ();

      CREATE TABLE ledger.legs (
        written_at timestamptz NOT NULL DEFAULT now(),
        session_id uuid,
        key text COLLATE "C" PRIMARY KEY,
        -- Null once retention has closed the leg. seen_from and seen_to then hold its time span.
        facts text,
        seen_from timestamptz,
        seen_to timestamptz
      ) WITH (${UNCOMPRESSED});
      CREATE INDEX legs_without_session ON ledger.legs (written_at) WHERE session_id IS NULL;

      -- Facts of new calls that were read under a backlog and are not correlated yet, a line a batch.
      CREATE TABLE ledger.deferred_legs (
        key text COLLATE "C" PRIMARY KEY,
        facts text NOT NULL
      ) WITH (${UNCOMPRESSED});

      CREATE TABLE ledger.join_keys (
        key text COLLATE "C" PRIMARY KEY,
        -- Null once the key is on too many legs to join any.
        leg_keys text[] COLLATE "C"
      );

      CREATE TABLE ledger.sessions (
        id uuid PRIMARY KEY,
        first_seen_at timestamptz NOT NULL,
        changed_at timestamptz NOT NULL,
        -- Set while the session is not over: when silence ends it, on the clock of timeout_node
        -- and, in case that clock is ahead, on the database's.
        timeout_at timestamptz,
        timeout_by timestamptz,
        ${SESSION_COLUMNS},
        timeout_node text,
        settled boolean NOT NULL DEFAULT false,
        -- Its legs are closed, so it can no longer change.
        closed boolean NOT NULL DEFAULT false,
        -- Set on a session that was fed and then turned out to be part of another.
        merged_into uuid,
        -- What a bill depends on: as it is now, and as the feed last had it.
        billed_digest text,
        fed_digest text,
        calling_key text COLLATE "C",
        called_key text COLLATE "C",
        other_icids text[] COLLATE "C",
        related_icids text[] COLLATE "C",
        finding_codes text[],
        iois text[],
        leg_keys text[] COLLATE "C" NOT NULL
      ) WITH (${UNCOMPRESSED}, autovacuum_vacuum_scale_factor = 0.05);
      CREATE INDEX sessions_by_time ON ledger.sessions (first_seen_at, id);
      CREATE INDEX sessions_by_icid ON ledger.sessions (icid) WHERE icid IS NOT NULL;
      CREATE INDEX sessions_by_caller ON ledger.sessions (calling_key, first_seen_at);
      CREATE INDEX sessions_by_callee ON ledger.sessions (called_key, first_seen_at);
      CREATE INDEX sessions_by_other_icid ON ledger.sessions USING gin (other_icids)
        WITH (fastupdate = off) WHERE other_icids IS NOT NULL;
      CREATE INDEX sessions_by_related_icid ON ledger.sessions USING gin (related_icids)
        WITH (fastupdate = off) WHERE related_icids IS NOT NULL;
      CREATE INDEX sessions_merged ON ledger.sessions (merged_into) WHERE merged_into IS NOT NULL;
      CREATE INDEX sessions_open ON ledger.sessions (least(timeout_at, timeout_by))
        WHERE timeout_at IS NOT NULL;
      CREATE INDEX sessions_to_settle ON ledger.sessions (changed_at)
        WHERE NOT settled AND timeout_at IS NULL;
      CREATE INDEX sessions_to_close ON ledger.sessions (changed_at) WHERE settled AND NOT closed;

      CREATE TABLE ledger.records (
        sequence bigint PRIMARY KEY,
        recorded_at timestamptz(3) NOT NULL DEFAULT now(),
        id uuid NOT NULL,
        ${SESSION_COLUMNS},
        action text NOT NULL
      ) WITH (${UNCOMPRESSED});
      CREATE INDEX records_by_session ON ledger.records (id);

      -- One row. Whoever appends holds its lock until commit, so records become visible in order.
      CREATE TABLE ledger.feed (last_sequence bigint NOT NULL);
      INSERT INTO ledger.feed VALUES (0);

      -- One row: what retention has removed.
      CREATE TABLE ledger.horizon (
        -- Event times: the latest of any closed leg, and where removed sessions end.
        closed_through timestamptz,
        sessions_before timestamptz,
        records_through bigint NOT NULL
      );
      INSERT INTO ledger.horizon VALUES (NULL, NULL, 0);

      CREATE TABLE ledger.rejects (
        id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        received_at timestamptz NOT NULL DEFAULT now(),
        -- Of the origin and the bytes, so that a replay stores nothing twice.
        digest text NOT NULL UNIQUE,
        code text NOT NULL,
        reason text NOT NULL,
        origin text NOT NULL,
        bytes bytea NOT NULL
      );

      CREATE TABLE ledger.kafka_offsets (
        group_id text,
        topic text,
        partition integer,
        next_offset bigint NOT NULL,
        -- Of the last record batch read, by which a recreated topic is told from the old one.
        last_digest text,
        PRIMARY KEY (group_id, topic, partition)
      );

      -- Where each node's reports have got to. A hint that is rewritten all the time: no WAL.
      CREATE UNLOGGED TABLE ledger.node_clocks (
        node text PRIMARY KEY,
        event_time timestamptz NOT NULL,
        heard_at timestamptz NOT NULL,
        -- An earlier pair of those, which waits until all partitions have been read that far.
        noted_time timestamptz NOT NULL,
        noted_at timestamptz NOT NULL,
        -- All the node's reports up to this event time have been read.
        read_time timestamptz NOT NULL DEFAULT '-infinity'
      );
    `);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      DROP TABLE ledger.gate, ledger.legs, ledger.deferred_legs, ledger.join_keys, ledger.sessions,
        ledger.records, ledger.feed, ledger.horizon, ledger.rejects, ledger.kafka_offsets, ledger.node_clocks
    `);
  }
}
