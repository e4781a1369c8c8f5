import type { MigrationInterface, QueryRunner } from 'typeorm';

import { replaceView } from './support/rating-views.js';
import type { View } from './support/view.js';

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

const KEPT_MESSAGES = `
  -- What is left of a timeline once retention has closed the session's legs.
  CREATE TABLE ledger.kept_messages (id uuid PRIMARY KEY, messages bytea NOT NULL)`;

const DECISIONS = `
  -- The trace of each decision. The legs that a merge, a split or a waiver names hold it too.
  CREATE TABLE ledger.decisions (
    session_id uuid NOT NULL,
    id uuid NOT NULL,
    decided_at timestamptz(3) NOT NULL,
    withdrawn_at timestamptz(3),
    with_id uuid,
    -- The session's at the time.
    revision integer NOT NULL,
    action text NOT NULL,
    call_id text,
    reason text NOT NULL,
    decided_by text,
    withdrawn_by text,
    leg_keys text[] COLLATE "C" NOT NULL,
    PRIMARY KEY (session_id, id)
  );
  CREATE INDEX decisions_by_id ON ledger.decisions (id);
  CREATE INDEX decisions_by_time ON ledger.decisions (decided_at, id);
  CREATE INDEX decisions_by_other ON ledger.decisions (with_id) WHERE with_id IS NOT NULL`;

const ITEM_ID = `(session_id::text || '.' || kind) COLLATE "C"`;
const IS_ANSWERED = "action <> 'void' AND duration_ms > 0";

const REVIEW = `
  -- What the feed has had and a person should look at. It follows the feed, from its start.
  CREATE TABLE ledger.review_items (
    session_id uuid NOT NULL,
    kind text NOT NULL,
    stake_ms bigint NOT NULL,
    first_seen_at timestamptz NOT NULL,
    calling_party text,
    called_party text,
    detail text NOT NULL,
    -- Of a probable duplicate: its talk time, and the call that it is most like.
    duration_ms bigint,
    distance_ms integer,
    other_id uuid,
    other_node text,
    other_started_at timestamptz,
    other_calling_party text,
    other_called_party text,
    other_duration_ms bigint,
    PRIMARY KEY (session_id, kind)
  );
  CREATE INDEX review_by_stake ON ledger.review_items (stake_ms, (${ITEM_ID}));
  CREATE INDEX review_by_other ON ledger.review_items (other_id) WHERE other_id IS NOT NULL;
  CREATE TABLE ledger.review_position AS SELECT 0::bigint AS sequence;

  -- Four seconds, and a hash of the end of a party's name. Time comes first, so an index grows at its end.
  CREATE FUNCTION ledger.moment(at timestamptz, party text) RETURNS bigint LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT (floor(date_part('epoch', at - timestamptz 'epoch') / 4)::bigint << 24)
      | (hashtext(right(split_part(split_part(coalesce(party, ''), ':', 2), '@', 1), 7)) & 16777215)
  $$;
  CREATE INDEX records_by_callers_answer ON ledger.records (ledger.moment(answered_at, calling_party)) WHERE ${IS_ANSWERED};
  CREATE INDEX records_by_callers_end ON ledger.records (ledger.moment(ended_at, calling_party)) WHERE ${IS_ANSWERED};
  CREATE INDEX records_by_callees_end ON ledger.records (ledger.moment(ended_at, called_party)) WHERE ${IS_ANSWERED}`;

// A dismissal covers only what had happened by then.
const undismissed = (id: string, covers: string): string => `NOT EXISTS (
  SELECT FROM ledger.decisions WHERE session_id = ${id} AND action = 'dismiss' AND withdrawn_at IS NULL AND ${covers})`;

const QUEUE = `(
  SELECT ${ITEM_ID} AS id, kind, session_id, other_id, stake_ms, first_seen_at, calling_party, called_party, detail
  FROM ledger.review_items
  UNION ALL
  SELECT (d.session_id::text || '.' || d.kind) COLLATE "C", 'outdated-delivery', d.session_id, NULL, abs(coalesce(d.off_ms, 0)),
    s.first_seen_at, s.calling_party, s.called_party, 'it was ' || d.outdated || ' after it went to the ' || upper(d.kind)
  FROM ledger.deliveries d JOIN ledger.session_rows s ON s.id = d.session_id JOIN ledger.session_states st ON st.id = d.session_id
  WHERE d.outdated IS NOT NULL AND ${undismissed('d.session_id', 'revision >= st.revision')}
  UNION ALL
  SELECT a.id::text COLLATE "C", 'set-aside', a.session_id, NULL, coalesce(s.duration_ms, 0),
    s.first_seen_at, s.calling_party, s.called_party, a.stage || ': ' || a.reason
  FROM ledger.set_aside a LEFT JOIN ledger.session_rows s ON s.id = a.session_id
  WHERE ${undismissed('a.session_id', 'decided_at >= a.set_aside_at')}
) q`;

// prettier-ignore
const VIEWS: readonly View[] = [
  {
    name: 'review',
    comment: 'What needs a person. Order it by stake_ms, descending',
    columns: [
      ['id', 'id', 'Identifies the item'],
      ['kind', 'kind', 'probable-duplicate, unattached, missing-answer, missing-bye, outdated-delivery or set-aside'],
      ['session_id', 'session_id', 'The session; null for facts that were set aside before they made one'],
      ['other_session_id', 'other_id', 'Of a probable duplicate, the earlier call that it may be part of'],
      ['stake_ms', 'stake_ms', 'The talk time that may be billed wrongly'],
      ['first_seen_at', 'first_seen_at', "The session's"],
      ['calling_party', 'calling_party', "The session's"],
      ['called_party', 'called_party', "The session's"],
      ['detail', 'detail', 'Why it is listed, in words'],
    ],
    from: QUEUE,
  },
  {
    name: 'decisions',
    comment: 'What people have decided of sessions, with what they have withdrawn',
    columns: [
      ['id', 'id', 'Identifies the decision'],
      ['session_id', 'session_id', 'The session that it was made on'],
      ['action', 'action', 'merge, split, waive or dismiss'],
      ['with_session_id', 'with_id', 'The other session of a merge'],
      ['call_id', 'call_id', 'The leg that a split parts'],
      ['reason', 'reason', 'As the person gave it'],
      ['decided_by', 'decided_by', 'The name of the API key; null if no keys were set'],
      ['decided_at', 'decided_at', 'When it was made'],
      ['withdrawn_by', 'withdrawn_by', 'The name of the API key that withdrew it'],
      ['withdrawn_at', 'withdrawn_at', 'Null while it stands'],
    ],
    from: 'ledger.decisions',
  },
  {
    name: 'probable_duplicates',
    comment: 'Pairs of answered calls that look like one call before and after a switch. Both are charged until a person decides',
    columns: [
      ['session_id', 'other_id', 'The session that began first'],
      ['duplicate_id', 'session_id', 'The session that may be the same call'],
      ['node', 'other_node', 'Where the first began'],
      ['started_at', 'other_started_at', 'When the first began'],
      ['calling_party', 'other_calling_party', 'The caller, as the first names it'],
      ['called_party', 'other_called_party', 'Whom the first called'],
      ['duplicate_called_party', 'called_party', 'Whom the second called'],
      ['duration_ms', 'other_duration_ms', 'The talk time of the first'],
      ['duplicate_duration_ms', 'duration_ms', 'The talk time of the second'],
    ],
    from: "ledger.review_items WHERE kind = 'probable-duplicate'",
  },
];

export class Repair1798300000000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    for (const sql of [
      CAUSES,
      MERGED_IDS,
      KEPT_MESSAGES,
      DECISIONS,
      REVIEW,
      ...VIEWS.map(replaceView),
    ])
      await runner.query(sql);
    await runner.query('CALL ledger.grant_views()');
  }

  down(): Promise<void> {
    return Promise.reject(new Error('a view cannot lose columns: restore the backup from before'));
  }
}
