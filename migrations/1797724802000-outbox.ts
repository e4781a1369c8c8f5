import type { MigrationInterface, QueryRunner } from 'typeorm';

import { createView, type View } from './support/view.js';

// prettier-ignore
const DELIVERIES: View = {
  name: 'deliveries',
  comment: 'What became of a session at its offline (ccf) or online (ecf) charging function',
  columns: [
    ['session_id', 'd.session_id', 'The id in charging.records and, unless it was voided, in charging.sessions'],
    ['kind', 'd.kind', 'ccf or ecf'],
    ['state', 'd.state', 'pending, delivered, refused, unroutable, covered, cancelled or dismissed'],
    ['peer', 'd.peer', 'The peer that took its latest record; null while none has'],
    ['result_code', 'd.result_code', 'The Result-Code of the latest answer'],
    ['diameter_session_id', 'd.diameter_session_id', 'The Session-Id of its requests; null until the first'],
    ['records_taken', 'd.records_taken', 'How many of its records a peer has accepted'],
    ['sequence', 'd.sequence', 'The record in charging.records that its requests are made from'],
    ['revision', 'd.revision', 'The revision of the session in that record'],
    ['outdated', 'd.outdated', 'corrected or voided if that happened too late to be sent: billing must adjust'],
    ['covered_by', 'd.covered_by', 'The voided session under which this call had already been sent'],
    ['queued_at', 'd.queued_at', 'When the session first settled'],
    ['delivered_at', 'd.delivered_at', 'When its last record was accepted'],
    ['attempts', 'd.attempts', 'Each attempt, oldest first: at, peer, record, outcome, resultCode and reason'],
  ],
  from: 'ledger.deliveries d',
};

export class Outbox1797724802000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE ledger.deliveries (
        session_id uuid NOT NULL REFERENCES ledger.sessions ON DELETE CASCADE,
        -- The feed record that is sent. It stays the same once a peer may have some of it.
        sequence bigint NOT NULL,
        queued_at timestamptz(3) NOT NULL DEFAULT now(),
        -- Not to be claimed before then: the end of a back-off, or of the claim on it.
        due_at timestamptz NOT NULL DEFAULT now(),
        -- Set from a claim until its outcome is recorded.
        claimed_at timestamptz(3),
        delivered_at timestamptz(3),
        end_to_end_id bigint,
        revision integer NOT NULL,
        -- Counts the claims, so that the outcome of one that has lapsed is ignored.
        claims integer NOT NULL DEFAULT 0,
        records_taken integer NOT NULL DEFAULT 0,
        -- Of the record that is next.
        failures integer NOT NULL DEFAULT 0,
        result_code bigint,
        -- The next record was sent and got no answer, so a peer may have it.
        unanswered boolean NOT NULL DEFAULT false,
        kind text COLLATE "C" NOT NULL,
        state text NOT NULL,
        -- The listed peers, in the order in which to try them now.
        route text[] COLLATE "C" NOT NULL,
        claimed_for text,
        peer text,
        diameter_session_id text,
        outdated text,
        covered_by uuid,
        attempts jsonb NOT NULL DEFAULT '[]',
        PRIMARY KEY (session_id, kind)
      ) WITH (fillfactor = 80, autovacuum_vacuum_scale_factor = 0.02);
      -- By route, so that the backlog of a dead peer is not in the way of another.
      CREATE INDEX deliveries_pending ON ledger.deliveries (kind, route, sequence)
        WHERE state = 'pending';
      CREATE INDEX deliveries_undelivered ON ledger.deliveries (sequence)
        WHERE state IN ('pending', 'refused', 'unroutable');
      CREATE INDEX deliveries_covered ON ledger.deliveries (covered_by) WHERE covered_by IS NOT NULL;
      CREATE INDEX deliveries_outdated ON ledger.deliveries (sequence) WHERE outdated IS NOT NULL;
      CREATE INDEX deliveries_outdated_undelivered ON ledger.deliveries (sequence)
        WHERE outdated IS NOT NULL AND state IN ('pending', 'refused', 'unroutable');

      -- The charging functions that an operator has taken out of service.
      CREATE TABLE ledger.down_marks (
        address text PRIMARY KEY,
        marked_at timestamptz(3) NOT NULL DEFAULT now()
      );

      -- How each instance finds each peer. Rewritten every few seconds: no WAL.
      CREATE UNLOGGED TABLE ledger.peer_health (
        instance uuid,
        kind text,
        address text,
        origin_host text NOT NULL,
        state text NOT NULL,
        reason text,
        expires_at timestamptz NOT NULL,
        PRIMARY KEY (instance, kind, address)
      );
    `);
    await runner.query(createView(DELIVERIES));
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      DROP VIEW charging.deliveries;
      DROP TABLE ledger.deliveries, ledger.down_marks, ledger.peer_health
    `);
  }
}
