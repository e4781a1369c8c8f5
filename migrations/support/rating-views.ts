// Released migrations use these views, so what is in them must never change.
import { HOPS, RATING_COLUMNS, SESSION_COLUMNS, SESSION_ID } from './session-columns.js';
import { createView, texts, type View } from './view.js';

/** As `createView`, for a view that may exist. It keeps its grants, and can only gain columns at its end. */
export function replaceView(view: View): string {
  return createView(view).replace('CREATE VIEW', 'CREATE OR REPLACE VIEW');
}

const field = (key: string): string => `e.item ->> '${key}'`;
const itemsOf = (list: string): string =>
  `ledger.sessions s, json_array_elements(${list}) WITH ORDINALITY e (item, position)
   WHERE s.merged_into IS NULL`;
const CALLER_ALONE = `json_build_array(json_build_object('party', s.calling_party, 'role', 'caller',
  'to', s.called_party, 'private', coalesce(s.details -> 'privacy' -> 'caller', 'false'),
  'durationMs', s.duration_ms))`;
const near = (column: string): string =>
  `b.${column} BETWEEN a.${column} - interval '2 seconds' AND a.${column} + interval '2 seconds'`;
// A PBX rewrites the caller's host or prefix, and keeps the user or a number's last 7 digits.
const shortCaller = (session: string): string =>
  String.raw`regexp_replace(${session}.calling_key, '^\w+:(?:\+?\d*(\d{7})|([^@]*))(?:@.*)?$', '\1\2')`;
const firstNode = (session: string): string => `${session}.details -> 'hops' -> 0 ->> 'node'`;
const icids = (session: string): string =>
  `array_remove(array_append(${session}.other_icids, ${session}.icid), NULL)`;

const TRANSIT_OPERATORS = SESSION_COLUMNS.find(([name]) => name === 'transit_operators')?.[1];
const ofCall = (column: string): string =>
  `CASE WHEN earlier.id IS NULL THEN t.${column} ELSE earlier.${column} END AS ${column}`;

/**
 * What settlement sums. An access transfer is no call of its own: its time goes to the operators of
 * the call that it took over. Searching the text spares most rows the parsing of their JSON.
 */
export const SETTLEMENT_SESSIONS = `
  CREATE VIEW ledger.settlement_sessions AS
  SELECT t.first_seen_at, t.settled, t.answered_at, t.duration_ms, NOT t.is_transfer AS is_call,
    ${['orig_ioi', 'term_ioi', 'transit_operators'].map(ofCall).join(', ')}
  FROM (
    SELECT s.first_seen_at, s.settled, s.answered_at, s.duration_ms, s.icid, s.related_icids,
      s.orig_ioi, s.term_ioi, ${TRANSIT_OPERATORS} AS transit_operators,
      strpos(s.details::text, '"kind":"access-transfer"') > 0 AS is_transfer
    FROM ledger.sessions s WHERE s.method = 'INVITE' AND s.merged_into IS NULL
  ) t LEFT JOIN LATERAL (
    SELECT s.id, s.orig_ioi, s.term_ioi, ${TRANSIT_OPERATORS} AS transit_operators
    FROM (
      SELECT id, first_seen_at, method, merged_into, orig_ioi, term_ioi, details FROM ledger.sessions s
      WHERE t.is_transfer AND (s.icid = ANY (t.related_icids) OR s.related_icids @> ARRAY[t.icid])
      OFFSET 0
    ) s
    WHERE s.method = 'INVITE' AND s.merged_into IS NULL AND s.first_seen_at < t.first_seen_at
    ORDER BY s.first_seen_at DESC, s.id LIMIT 1
  ) earlier ON true`;

// prettier-ignore
export const RATING_VIEWS: readonly View[] = [
  {
    name: 'sessions',
    comment: 'One row for each call, and for each request outside a dialog',
    columns: [
      ['id', 's.id', 'Identifies the session'],
      ...SESSION_COLUMNS,
      ['first_seen_at', 's.first_seen_at', 'started_at or, if incomplete, its first message. Indexed: filter times by this'],
      ['settled', 's.settled', 'It is over, and the billing feed has it as it stands'],
      ...RATING_COLUMNS,
    ],
    from: 'ledger.sessions s WHERE s.merged_into IS NULL',
  },
  {
    name: 'records',
    comment: 'The billing feed. A record never changes',
    columns: [
      ['sequence', 's.sequence', 'The place in the feed, without gaps'],
      ['action', 's.action', 'charge, correct (replaces the last revision) or void (withdraws it)'],
      ['recorded_at', 's.recorded_at', 'When it was appended'],
      SESSION_ID,
      ...SESSION_COLUMNS,
      ...RATING_COLUMNS,
    ],
    from: 'ledger.records s',
  },
  {
    name: 'hops',
    comment: "One node's view of one leg of a session",
    columns: [
      SESSION_ID,
      ['position', 'e.position::integer', 'From 1, nearest the caller first'],
      ['node', field('node'), 'The element that reported it'],
      ['call_id', field('callId'), 'The Call-ID of the leg'],
      ['role', field('role'), 'The role that the node gave, such as P-CSCF'],
      ['started_at', `(${field('startedAt')})::timestamptz`, "The first request, on this node's clock"],
      ['answered_at', `(${field('answeredAt')})::timestamptz`, "The 2xx, on this node's clock"],
      ['ended_at', `(${field('endedAt')})::timestamptz`, "The BYE or final response, on this node's clock"],
      ['icids', texts("(e.item -> 'icids')::json"), 'The icids that this node saw'],
      ['orig_ioi', field('origIoi'), 'The originating operator at this node'],
      ['term_ioi', field('termIoi'), 'The terminating operator at this node'],
    ],
    from: `ledger.sessions s, jsonb_array_elements(${HOPS}) WITH ORDINALITY e (item, position)
           WHERE s.merged_into IS NULL`,
  },
  {
    name: 'charged_parties',
    comment: 'Who pays for which part of a session. Where the caller pays for all, that is the one part',
    columns: [
      SESSION_ID,
      ['position', 'e.position::integer', 'From 1, the caller first'],
      ['party', field('party'), 'Who pays for this part'],
      ['role', field('role'), 'caller, diverter or transferor'],
      ['destination', field('to'), 'Where this part leads'],
      ['private', `(${field('private')})::boolean`, 'The paying party asked to be withheld'],
      ['duration_ms', `(${field('durationMs')})::bigint`, 'The talk time of this part; null while it lasts, or if it was stored before parts were timed'],
    ],
    from: itemsOf(`coalesce(s.details -> 'chargedParties', ${CALLER_ALONE})`),
  },
  {
    name: 'media',
    comment: 'Each type of media that an answered call used',
    columns: [
      SESSION_ID,
      ['position', 'e.position::integer', 'From 1, in order of first use'],
      ['type', field('type'), 'As in SDP: audio, video, image (fax), text and so on'],
      ['duration_ms', `(${field('durationMs')})::bigint`, 'For how long it was agreed, hold included; null while the call is active'],
    ],
    from: itemsOf("s.details -> 'media'"),
  },
  {
    name: 'settlement',
    comment: 'Settled calls by day and operators. Each call is in exactly one row',
    columns: [
      ['day', 's.first_seen_at::date', "The day on which the calls began, in the connection's time zone (SET TIME ZONE)"],
      ['orig_ioi', 's.orig_ioi', 'The originating operator; null if none was named'],
      ['term_ioi', 's.term_ioi', 'The terminating operator; null if none was named'],
      ['transit_operators', 's.transit_operators', 'The named transit operators, as in charging.sessions'],
      ['calls', 'count(*) FILTER (WHERE s.is_call)', 'Calls, answered or not. An access transfer adds only its time'],
      ['answered_calls', 'count(s.answered_at) FILTER (WHERE s.is_call)', 'Those of them that were answered'],
      ['seconds', 'round(coalesce(sum(s.duration_ms), 0) / 1000.0, 3)', 'Talk time, exact to the millisecond'],
    ],
    from: "ledger.settlement_sessions s WHERE s.settled GROUP BY 1, 2, 3, 4",
  },
  {
    name: 'probable_duplicates',
    comment: 'Pairs of answered calls that share no icid, but have one first node and one caller, and are answered and end within 2 s of each other. Both are charged',
    columns: [
      ['session_id', 'a.id', 'The session that began first'],
      ['duplicate_id', 'b.id', 'The session that may be the same call'],
      ['node', firstNode('a'), 'Where both began'],
      ['started_at', 'a.first_seen_at', 'When the first began'],
      ['calling_party', 'a.calling_party', 'The caller, as the first names it'],
      ['called_party', 'a.called_party', 'Whom the first called'],
      ['duplicate_called_party', 'b.called_party', 'Whom the second called'],
      ['duration_ms', 'a.duration_ms', 'The talk time of the first'],
      ['duplicate_duration_ms', 'b.duration_ms', 'The talk time of the second'],
    ],
    // The lateral subquery and its OFFSET keep the plan to two short index ranges for each call.
    from: `ledger.sessions a, LATERAL (
             SELECT id, called_party, duration_ms, icid, other_icids, details FROM ledger.sessions b
             WHERE b.calling_key = a.calling_key AND b.merged_into IS NULL
               AND b.first_seen_at BETWEEN a.first_seen_at AND greatest(a.first_seen_at + interval '2 seconds', a.answered_at)
               AND (b.first_seen_at, b.id) > (a.first_seen_at, a.id)
               AND ${near('answered_at')} AND ${near('ended_at')}
             UNION ALL
             SELECT id, called_party, duration_ms, icid, other_icids, details FROM ledger.sessions b
             WHERE b.calling_key <> a.calling_key AND b.merged_into IS NULL
               AND b.first_seen_at BETWEEN a.first_seen_at AND a.first_seen_at + interval '1 second'
               AND (b.first_seen_at, b.id) > (a.first_seen_at, a.id)
               AND ${near('answered_at')} AND ${near('ended_at')}
               AND ${shortCaller('b')} = ${shortCaller('a')}
             OFFSET 0
           ) b
           WHERE a.merged_into IS NULL AND a.answered_at IS NOT NULL
             AND ${firstNode('a')} = ${firstNode('b')} AND NOT ${icids('a')} && ${icids('b')}`,
  },
];
