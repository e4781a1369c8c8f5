import type { MigrationInterface, QueryRunner } from 'typeorm';

import { RATING_VIEWS, replaceView, SETTLEMENT_SESSIONS } from './support/rating-views.js';

export class RatingViews1798000030000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(SETTLEMENT_SESSIONS);
    for (const view of RATING_VIEWS) await runner.query(replaceView(view));
    await runner.query('CALL ledger.grant_views()');
  }

  down(): Promise<void> {
    return Promise.reject(new Error('a view cannot lose columns: restore the backup from before'));
  }
}
