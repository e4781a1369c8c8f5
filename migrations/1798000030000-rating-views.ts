import type { MigrationInterface, QueryRunner } from 'typeorm';

import { RATING_VIEWS, replaceView, SETTLEMENT_SESSIONS } from './support/rating-views.js';

const timeOfHop = (key: string, column: string): string => `'${key}', CASE
  WHEN hop -> '${key}' IS NULL OR jsonb_typeof(hop -> '${key}') = 'number' THEN to_char(
    ${column} AT TIME ZONE 'UTC' + coalesce((hop ->> '${key}')::float8, 0) * interval '1 millisecond',
    'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')
  ELSE hop ->> '${key}' END`;

// A stored hop lacks what is as in its session, and a time that is a number counts from the session's.
const HOPS_FUNCTION = `
  CREATE FUNCTION ledger.hops(details json, icid text, orig_ioi text, term_ioi text,
    started_at timestamptz, answered_at timestamptz, ended_at timestamptz)
  RETURNS jsonb LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT coalesce(jsonb_agg(usual || hop || jsonb_build_object(${timeOfHop('startedAt', 'started_at')},
      ${timeOfHop('answeredAt', 'answered_at')}, ${timeOfHop('endedAt', 'ended_at')}) ORDER BY position), '[]')
    FROM (SELECT details::jsonb OFFSET 0) d (stored),
      jsonb_build_object('callId', stored -> 'callIds' -> 0, 'role', NULL, 'origIoi', orig_ioi, 'termIoi', term_ioi,
        'icids', array_remove(ARRAY[coalesce(stored ->> 'icid', icid)], NULL)) usual,
      jsonb_array_elements(stored -> 'hops') WITH ORDINALITY h (hop, position)
  $$;
  GRANT EXECUTE ON FUNCTION ledger.hops TO PUBLIC`;

export class RatingViews1798000030000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(HOPS_FUNCTION);
    await runner.query(SETTLEMENT_SESSIONS);
    for (const view of RATING_VIEWS) await runner.query(replaceView(view));
    await runner.query('CALL ledger.grant_views()');
  }

  down(): Promise<void> {
    return Promise.reject(new Error('a view cannot lose columns: restore the backup from before'));
  }
}
