import type { MigrationInterface, QueryRunner } from 'typeorm';

import { createView, type View } from './support/view.js';

const near = (column: string): string =>
  `b.${column} BETWEEN a.${column} - interval '2 seconds' AND a.${column} + interval '2 seconds'`;
const firstNode = (session: string): string => `${session}.details -> 'hops' -> 0 ->> 'node'`;
const icids = (session: string): string =>
  `array_remove(array_append(${session}.other_icids, ${session}.icid), NULL)`;

// prettier-ignore
const VIEWS: readonly View[] = [
  {
    name: 'settlement',
    comment: 'Settled calls by day and operators. Each call is in exactly one row',
    columns: [
      ['day', 's.first_seen_at::date', "The day on which the calls began, in the connection's time zone (SET TIME ZONE)"],
      ['orig_ioi', 's.orig_ioi', 'The originating operator; null if none was named'],
      ['term_ioi', 's.term_ioi', 'The terminating operator; null if none was named'],
      ['transit_operators', 's.transit_operators', 'The named transit operators, as in charging.sessions'],
      ['calls', 'count(*)', 'Calls, answered or not'],
      ['answered_calls', 'count(s.answered_at)', 'Those of them that were answered'],
      ['seconds', 'round(coalesce(sum(s.duration_ms), 0) / 1000.0, 3)', 'Talk time, exact to the millisecond'],
    ],
    from: "charging.sessions s WHERE s.settled AND s.method = 'INVITE' GROUP BY 1, 2, 3, 4",
  },
  {
    name: 'probable_duplicates',
    comment: 'Pairs of answered calls that share no icid, but have one first node and one caller, and start, answer and end within 2 s of each other. Both are charged',
    columns: [
      ['session_id', 'a.id', 'The session that began first'],
      ['duplicate_id', 'b.id', 'The session that may be the same call'],
      ['node', firstNode('a'), 'Where both began'],
      ['started_at', 'a.first_seen_at', 'When the first began'],
      ['calling_party', 'a.calling_party', 'The caller of both'],
      ['called_party', 'a.called_party', 'Whom the first called'],
      ['duplicate_called_party', 'b.called_party', 'Whom the second called'],
      ['duration_ms', 'a.duration_ms', 'The talk time of the first'],
      ['duplicate_duration_ms', 'b.duration_ms', 'The talk time of the second'],
    ],
    // The lateral subquery and its OFFSET keep the plan to one short index range for each call.
    from: `ledger.sessions a, LATERAL (
             SELECT * FROM ledger.sessions b
             WHERE b.calling_key = a.calling_key AND b.merged_into IS NULL
               AND b.first_seen_at BETWEEN a.first_seen_at AND a.first_seen_at + interval '2 seconds'
               AND (b.first_seen_at, b.id) > (a.first_seen_at, a.id)
               AND ${near('answered_at')} AND ${near('ended_at')}
             OFFSET 0
           ) b
           WHERE a.merged_into IS NULL AND a.answered_at IS NOT NULL
             AND ${firstNode('a')} = ${firstNode('b')} AND NOT ${icids('a')} && ${icids('b')}`,
  },
];

// Roles belong to the whole server, so they may exist already, or be beyond this user's rights.
const CREATE_ROLES = `
  DO $$
  DECLARE role text;
  BEGIN
    FOREACH role IN ARRAY '{hopledger_analyst,hopledger_location}'::text[] LOOP
      BEGIN
        IF to_regrole(role) IS NULL THEN EXECUTE format('CREATE ROLE %I NOLOGIN', role); END IF;
      EXCEPTION WHEN insufficient_privilege OR duplicate_object OR unique_violation THEN NULL;
      END;
    END LOOP;
  END $$`;

// A migration that makes charging.access_locations anew must call this again.
const GRANT_VIEWS = `
  CREATE PROCEDURE ledger.grant_views() LANGUAGE plpgsql AS $$
  DECLARE
    locations regclass := to_regclass('charging.access_locations');
    owner regrole := (SELECT nspowner FROM pg_namespace WHERE nspname = 'charging');
  BEGIN
    IF to_regrole('hopledger_analyst') IS NOT NULL THEN
      GRANT USAGE ON SCHEMA charging TO hopledger_analyst;
      GRANT SELECT ON ALL TABLES IN SCHEMA charging TO hopledger_analyst;
      EXECUTE format('ALTER DEFAULT PRIVILEGES FOR ROLE %s IN SCHEMA charging
        GRANT SELECT ON TABLES TO hopledger_analyst', owner);
      IF locations IS NOT NULL THEN
        REVOKE ALL ON charging.access_locations FROM hopledger_analyst;
      END IF;
    END IF;
    IF to_regrole('hopledger_location') IS NOT NULL AND locations IS NOT NULL THEN
      GRANT USAGE ON SCHEMA charging TO hopledger_location;
      GRANT SELECT ON charging.access_locations TO hopledger_location;
    END IF;
  END $$`;

export class Analysts1797724804000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    for (const view of VIEWS) await runner.query(createView(view));
    await runner.query(CREATE_ROLES);
    await runner.query(GRANT_VIEWS);
    await runner.query('CALL ledger.grant_views()');
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      DROP PROCEDURE ledger.grant_views;
      DROP VIEW ${VIEWS.map(({ name }) => `charging.${name}`).join()}
    `);
  }
}
