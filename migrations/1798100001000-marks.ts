import type { MigrationInterface, QueryRunner } from 'typeorm';

const MARKS = `
  DROP TABLE ledger.timing_marks;
  -- By what a call is found as the cause or the effect of another. See Mark in the source.
  CREATE TABLE ledger.timing_marks (
    bucket bigint NOT NULL,
    at bigint NOT NULL,
    until bigint,
    role smallint NOT NULL,
    leg text COLLATE "C" NOT NULL
  );
  CREATE INDEX timing_marks_by_bucket ON ledger.timing_marks (bucket);

  -- What has not settled is marked and derived anew. Null stands for legs that have no marks yet.
  ALTER TABLE ledger.timing_changes ALTER marks DROP NOT NULL;
  DELETE FROM ledger.timing_changes WHERE legs = '{}';
  UPDATE ledger.timing_changes SET marks = NULL;
  INSERT INTO ledger.timing_changes (legs)
  SELECT leg_keys FROM ledger.session_states s WHERE NOT settled AND leg_keys <> '{}'
    AND NOT EXISTS (SELECT FROM ledger.timing_changes WHERE legs = s.leg_keys)`;

export class Marks1798100001000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(MARKS);
  }

  down(): Promise<void> {
    return Promise.reject(new Error('the old marks are gone: restore the backup from before'));
  }
}
