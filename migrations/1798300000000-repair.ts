import type { MigrationInterface, QueryRunner } from 'typeorm';

// Null stands for `event`.
const CAUSES = `
  ALTER TABLE ledger.records ADD cause text;
  -- The cause of the record that the session is waiting for.
  ALTER TABLE ledger.session_states ADD cause text;
  DO $$ BEGIN
    EXECUTE 'CREATE OR REPLACE VIEW charging.records AS ' || regexp_replace(pg_get_viewdef('charging.records'),
      'FROM (ledger.)?records s;$', $new$, coalesce(s.cause, 'event') AS cause FROM ledger.records s$new$);
  END $$;
  COMMENT ON COLUMN charging.records.cause IS 'What brought it about: event, decision or rederive'`;

const MERGED_IDS = `
  -- What became of sessions that turned out to be part of others before the feed had them.
  CREATE TABLE ledger.merged_ids (
    id uuid PRIMARY KEY,
    merged_into uuid NOT NULL,
    merged_at timestamptz NOT NULL DEFAULT now()
  );
  CREATE INDEX merged_ids_by_age ON ledger.merged_ids (merged_at)`;

export class Repair1798300000000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    for (const sql of [CAUSES, MERGED_IDS]) await runner.query(sql);
  }

  down(): Promise<void> {
    return Promise.reject(new Error('a view cannot lose columns: restore the backup from before'));
  }
}
