import type { MigrationInterface, QueryRunner } from 'typeorm';

export class Retention1797724804001 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      -- Of a closed leg: the latest event that came after the closing, and was refused.
      ALTER TABLE ledger.legs ADD refused_to timestamptz;
      CREATE INDEX legs_of_removed_sessions ON ledger.legs (greatest(seen_to, refused_to))
        WHERE session_id IS NULL AND facts IS NULL;
      CREATE INDEX sessions_to_remove ON ledger.sessions (changed_at) WHERE closed;
      CREATE INDEX rejects_by_time ON ledger.rejects (received_at);
      -- Where the search for join keys without legs goes on.
      ALTER TABLE ledger.horizon ADD swept_key text COLLATE "C" NOT NULL DEFAULT '';
    `);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      DROP INDEX ledger.sessions_to_remove, ledger.rejects_by_time;
      ALTER TABLE ledger.legs DROP refused_to;
      ALTER TABLE ledger.horizon DROP swept_key;
    `);
  }
}
