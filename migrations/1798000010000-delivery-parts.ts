import type { MigrationInterface, QueryRunner } from 'typeorm';

const numberInId = (from: number): string =>
  `('x' || substr(session_id::text, ${from}, 8))::bit(32)::bigint`;

/** A new row has only the host. */
const SESSION_ID = `CASE WHEN strpos(diameter_session_id, ';') = 0
  THEN concat_ws(';', diameter_session_id, ${numberInId(1)}, ${numberInId(29)}, kind, session_id) COLLATE "default"
  ELSE diameter_session_id END`;

const OLD_COLUMNS = `session_id, kind, state, peer, result_code,
  ${SESSION_ID} AS diameter_session_id, records_taken,
  sequence, revision, outdated, covered_by, queued_at, delivered_at`;

/** A list as src/ledger/outbox/packing.ts stores it, with each item an object again. */
const unpacked = (column: string, positions: string, usual: object): string => `(
  SELECT coalesce(jsonb_agg(CASE WHEN jsonb_typeof(item) = 'object' THEN item ELSE
    jsonb_strip_nulls(jsonb_build_object(${positions
      .split(' ')
      .map((key, at) => `'${key}', item -> ${at + 1}`)
      .join()})) || '${JSON.stringify(usual)}' || (item -> 0) END ORDER BY place), '[]')
  FROM jsonb_array_elements(${column}) WITH ORDINALITY AS items (item, place))`;

const ATTEMPTS = unpacked('attempts', 'at peer record', {
  outcome: 'accepted',
  resultCode: 2001,
  reason: '2001 success',
});
const PARTS = unpacked(
  'parts',
  'party to durationMs server resultCode requestedUnits grantedUnits',
  { role: 'originating', chargeable: true, state: 'delivered' },
);

// prettier-ignore
const COMMENTS = {
  state: 'pending, delivered, short, refused, unroutable, covered, cancelled or dismissed',
  result_code: 'The Result-Code of the latest answer, or of a part that was refused',
  diameter_session_id: 'The Session-Id of its first part; null until the first request. Later parts add ;2, ;3 and so on',
  covered_by: 'The voided or corrected session under which this call had already been sent',
  requested_units: 'The seconds or messages of the debits that were made, whole or short',
  granted_units: 'How many of those were granted; null if no answer says',
  maybe_charged: 'A refused or short record had been sent before, and that answer was lost',
  parts: 'Each charged part: party, to, role, durationMs, chargeable, state and, once known, server, resultCode, requestedUnits, grantedUnits and maybeCharged',
};

// A delivery that has begun finishes as it began: as one part, the whole session, for the caller.
const KEEP_AS_BEGUN = `
  UPDATE ledger.deliveries d
  SET maybe_charged = d.state = 'refused' AND d.unanswered, parts = jsonb_build_array(
    jsonb_build_object(
      'party', coalesce(
        (SELECT served ->> 'uri' FROM json_array_elements(r.details -> 'servedUsers') served
         WHERE served ->> 'sessionCase' = 'orig' LIMIT 1),
        r.calling_party),
      'to', r.called_party,
      'role', 'originating',
      'durationMs', CASE WHEN r.answered_at IS NOT NULL THEN r.duration_ms END,
      'chargeable', true,
      'state', CASE WHEN d.state = 'refused' THEN 'refused' ELSE 'pending' END
    ) || jsonb_strip_nulls(jsonb_build_object(
      'owed', CASE WHEN d.records_taken > 0 THEN 'stop'
        WHEN d.kind = 'ccf' AND r.answered_at IS NOT NULL AND r.duration_ms IS NOT NULL THEN 'start' END,
      'startPeer', d.peer,
      'resultCode', CASE WHEN d.state = 'refused' THEN d.result_code END,
      'maybeCharged', nullif(d.state = 'refused' AND d.unanswered, false))))
  FROM ledger.records r
  WHERE r.sequence = d.sequence AND d.state IN ('pending', 'refused', 'unroutable')
    AND (d.unanswered OR d.records_taken > 0)`;

export class DeliveryParts1798000010000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      ALTER TABLE ledger.deliveries
        ADD maybe_charged boolean NOT NULL DEFAULT false,
        ADD requested_units bigint,
        ADD granted_units bigint,
        -- Fixed by the first attempt, so that a change of settings cannot shift them.
        ADD parts jsonb,
        -- Rows are claimed by the page, so that more spare room saves few index entries.
        SET (fillfactor = 90);
      ${KEEP_AS_BEGUN};
      DROP INDEX ledger.deliveries_undelivered;
      CREATE INDEX deliveries_undelivered ON ledger.deliveries (sequence)
        WHERE state IN ('pending', 'refused', 'unroutable', 'short');
      CREATE OR REPLACE VIEW charging.deliveries AS
        SELECT ${OLD_COLUMNS}, ${ATTEMPTS} AS attempts,
          requested_units, granted_units, maybe_charged, ${PARTS} AS parts
        FROM ledger.deliveries
    `);
    for (const [column, comment] of Object.entries(COMMENTS))
      await runner.query(`COMMENT ON COLUMN charging.deliveries.${column} IS '${comment}'`);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      DROP VIEW charging.deliveries;
      UPDATE ledger.deliveries SET attempts = ${ATTEMPTS}, diameter_session_id = ${SESSION_ID};
      UPDATE ledger.deliveries SET state = 'delivered' WHERE state = 'short';
      ALTER TABLE ledger.deliveries DROP maybe_charged, DROP requested_units, DROP granted_units, DROP parts,
        SET (fillfactor = 80);
      DROP INDEX ledger.deliveries_undelivered;
      CREATE INDEX deliveries_undelivered ON ledger.deliveries (sequence)
        WHERE state IN ('pending', 'refused', 'unroutable');
      CREATE VIEW charging.deliveries AS SELECT ${OLD_COLUMNS}, attempts FROM ledger.deliveries
    `);
  }
}
