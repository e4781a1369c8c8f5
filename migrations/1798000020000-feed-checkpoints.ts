import type { MigrationInterface, QueryRunner } from 'typeorm';

export class FeedCheckpoints1798000020000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      -- How far the feed has surely reached each topic and folder. They may have more.
      CREATE TABLE ledger.feed_checkpoints (
        destination text PRIMARY KEY,
        -- A cursor. It has no stamp until a record has been handed over.
        sequence bigint,
        stamp bigint,
        -- The start that an operator last named, which counts once.
        start_after bigint,
        -- Of a topic: where it ended then, who publishes to it, and what keeps them from it.
        end_offset bigint,
        holder uuid,
        leased_until timestamptz,
        fault text
      );
      -- When the last removed record was appended, so that a cursor at it can still be checked.
      ALTER TABLE ledger.horizon ADD records_through_at timestamptz;
    `);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      DROP TABLE ledger.feed_checkpoints;
      ALTER TABLE ledger.horizon DROP records_through_at;
    `);
  }
}
