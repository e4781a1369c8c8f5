import type { MigrationInterface, QueryRunner } from 'typeorm';

import { createView, texts, type View, type ViewColumn } from './support/view.js';

const list = (key: string): string => texts(`s.details -> '${key}'`);
const json = (key: string, empty: string): string =>
  `coalesce((s.details -> '${key}')::jsonb, '${empty}')`;
// Names what it shows, so that a field added later cannot give a place away.
const accessOf = (side: string): string =>
  `(SELECT jsonb_object_agg(key, value) FROM json_each(nullif((s.details -> 'access' -> '${side}')::text, 'null')::json)
    WHERE key IN ('type', 'networkProvided', 'mcc', 'mnc'))`;
// A response passes the operators in the opposite order.
const TRANSIT_OPERATORS = `CASE WHEN strpos(s.details::text, '"transitIoi"') = 0 THEN '{}' ELSE ARRAY(
  SELECT entry ->> 'name' FROM json_each(s.details -> 'transitIoi') l (direction, entries),
    json_array_elements(entries) WITH ORDINALITY e (entry, place)
  WHERE entry ->> 'name' IS NOT NULL GROUP BY 1
  ORDER BY min(place) FILTER (WHERE direction = 'request'), max(place) DESC) END`;
const SESSION_ID: ViewColumn = ['session_id', 's.id', 'The id in charging.sessions'];

// prettier-ignore
const SESSION_COLUMNS: readonly ViewColumn[] = [
  ['icid', 's.icid', 'IMS charging identifier. One over 512 characters is cut and ends in a digest'],
  ['icid_generated_at', "s.details ->> 'icidGeneratedAt'", 'The node that made the icid'],
  ['other_icids', list('otherIcids'), 'Further icids on its messages, sorted'],
  ['related_icids', list('relatedIcids'), 'The icids that its messages name in related-icid'],
  ['call_ids', list('callIds'), 'The Call-IDs of its legs, nearest the caller first'],
  ['method', 's.method', 'INVITE for a call, else the method of the request'],
  ['state', 's.state', 'setup, active, completed, cancelled, failed, timed-out or incomplete'],
  ['status_code', 's.status_code', 'The final response that the caller got'],
  ['started_at', 's.started_at', 'The first request at the first hop'],
  ['answered_at', 's.answered_at', 'The 2xx; null unless it is an answered call'],
  ['ended_at', 's.ended_at', 'The BYE; for a timeout the last 2xx; else the final response'],
  ['duration_ms', 's.duration_ms', 'Talk time on one clock. 0 if unanswered; null if active or incomplete'],
  ['ended_by', 's.ended_by', 'caller or callee: whose BYE or CANCEL ended it'],
  ['calling_party', 's.calling_party', 'The first P-Asserted-Identity, else From'],
  ['called_party', 's.called_party', 'The Request-URI at the first hop; To for a REGISTER'],
  ['called_party_id', "s.details ->> 'calledPartyId'", 'P-Called-Party-ID'],
  ['orig_ioi', 's.orig_ioi', 'The originating operator'],
  ['term_ioi', 's.term_ioi', 'The terminating operator'],
  ['ioi_pairs', json('ioiPairs', '[]'), 'Every pair of operators, with its IOI type'],
  ['transit_ioi', json('transitIoi', '{"request": [], "response": []}'), 'The transit lists; as rows in charging.transit_iois'],
  ['transit_operators', TRANSIT_OPERATORS, 'Each named operator of those lists once: those of the request in order, then those of the response alone'],
  ['ccf', json('ccf', '{"candidates": [], "selected": null}'), 'Offline charging function: candidates and selected'],
  ['ecf', json('ecf', '{"candidates": [], "selected": null}'), 'Online charging function: candidates and selected'],
  ['served_users', json('servedUsers', '[]'), 'P-Served-User, in hop order'],
  ['diversions', json('diversions', '[]'), 'Diversions, oldest first'],
  ['charged_parties', json('chargedParties', '[]'), 'Who pays for which part of the call'],
  ['privacy', json('privacy', '{"caller": false, "callee": false}'), 'Which sides asked to be withheld'],
  ['visited_networks', list('visitedNetworks'), 'P-Visited-Network-ID, or that of the registration'],
  ['roaming', "(s.details ->> 'roaming')::boolean", 'Whether the user was outside the home networks; null if unknown'],
  ['associated_uris', list('associatedUris'), 'P-Associated-URI of a REGISTER'],
  ['access', `jsonb_build_object('caller', ${accessOf('caller')}, 'callee', ${accessOf('callee')})`, 'The access network of each side. Its cell or place is in charging.access_locations'],
  ['hops', json('hops', '[]'), 'The hops; as rows in charging.hops'],
  ['findings', json('findings', '[]'), 'What was odd; as rows in charging.findings'],
  ['revision', 's.revision', 'Counts its records in the billing feed'],
];

// prettier-ignore
const VIEWS: readonly View[] = [
  {
    name: 'sessions',
    comment: 'One row for each call, and for each request outside a dialog',
    columns: [
      ['id', 's.id', 'Identifies the session'],
      ...SESSION_COLUMNS,
      ['first_seen_at', 's.first_seen_at', 'started_at or, if incomplete, its first message. Indexed: filter times by this'],
      ['settled', 's.settled', 'It is over, and the billing feed has it as it stands'],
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
    ],
    from: 'ledger.records s',
  },
  {
    name: 'hops',
    comment: "One node's view of one leg of a session",
    columns: [
      SESSION_ID,
      ['position', 'h.position::integer', 'From 1, nearest the caller first'],
      ['node', "h.hop ->> 'node'", 'The element that reported it'],
      ['call_id', "h.hop ->> 'callId'", 'The Call-ID of the leg'],
      ['role', "h.hop ->> 'role'", 'The role that the node gave, such as P-CSCF'],
      ['started_at', "(h.hop ->> 'startedAt')::timestamptz", "The first request, on this node's clock"],
      ['answered_at', "(h.hop ->> 'answeredAt')::timestamptz", "The 2xx, on this node's clock"],
      ['ended_at', "(h.hop ->> 'endedAt')::timestamptz", "The BYE or final response, on this node's clock"],
      ['icids', texts("h.hop -> 'icids'"), 'The icids that this node saw'],
      ['orig_ioi', "h.hop ->> 'origIoi'", 'The originating operator at this node'],
      ['term_ioi', "h.hop ->> 'termIoi'", 'The terminating operator at this node'],
    ],
    from: `ledger.sessions s, json_array_elements(s.details -> 'hops') WITH ORDINALITY h (hop, position)
           WHERE s.merged_into IS NULL`,
  },
  {
    name: 'transit_iois',
    comment: 'The transit operators of a session',
    columns: [
      SESSION_ID,
      ['direction', 'l.direction', 'request or response: each has a list of its own'],
      ['index', "(e.entry ->> 'index')::bigint", 'The place in the list, from 1'],
      ['name', "e.entry ->> 'name'", 'The operator; null if it hides its name (void)'],
    ],
    from: `ledger.sessions s, json_each(s.details -> 'transitIoi') l (direction, entries),
           json_array_elements(l.entries) e (entry) WHERE s.merged_into IS NULL`,
  },
  {
    name: 'related_sessions',
    comment: 'Links made by related-icid, from the session that names the icid',
    columns: [
      SESSION_ID,
      ['related_icid', 'r.icid', 'The icid that it names'],
      ['related_session_id', 'o.id', 'A session that has that icid; null while there is none'],
    ],
    from: `ledger.sessions s CROSS JOIN unnest(s.related_icids) r (icid)
           LEFT JOIN ledger.sessions o ON (o.icid = r.icid OR o.other_icids @> ARRAY[r.icid])
             AND o.id <> s.id AND o.merged_into IS NULL
           WHERE s.related_icids IS NOT NULL AND s.merged_into IS NULL`,
  },
  {
    name: 'findings',
    comment: 'What was odd about a session',
    columns: [
      SESSION_ID,
      ['code', "f.finding ->> 'code'", 'The kind of finding, such as missing-bye'],
      ['node', "f.finding ->> 'node'", 'Where it showed; null if at no one node'],
      ['detail', "f.finding ->> 'detail'", 'What was seen, in words'],
    ],
    from: `ledger.sessions s, json_array_elements(s.details -> 'findings') f (finding)
           WHERE s.finding_codes IS NOT NULL AND s.merged_into IS NULL`,
  },
];

export class ChargingViews1797724801000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query('CREATE SCHEMA charging');
    for (const view of VIEWS) await runner.query(createView(view));
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('DROP SCHEMA charging CASCADE');
  }
}
