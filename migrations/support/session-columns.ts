// Released migrations use these lists, so what is in them must never change.
import { texts, type ViewColumn } from './view.js';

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
export const HOPS =
  'ledger.hops(s.details, s.icid, s.orig_ioi, s.term_ioi, s.started_at, s.answered_at, s.ended_at)';
export const SESSION_ID: ViewColumn = ['session_id', 's.id', 'The id in charging.sessions'];

/** Those of both `sessions` and `records`, over a row `s`. */
// prettier-ignore
export const SESSION_COLUMNS: readonly ViewColumn[] = [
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
  ['hops', HOPS, 'The hops; as rows in charging.hops'],
  ['findings', json('findings', '[]'), 'What was odd; as rows in charging.findings'],
  ['revision', 's.revision', 'Counts its records in the billing feed'],
];

const text = (key: string): string => `s.details ->> '${key}'`;
const routed = (key: string): string => `s.details -> 'routing' ->> '${key}'`;
// A destination that is the called party is not stored.
const ROUTING = `jsonb_build_object(
    'destination', CASE WHEN ${text('kind')} IS NOT NULL THEN s.called_party END, 'routingNumber', NULL,
    'phoneContext', NULL, 'incomingTrunk', NULL, 'outgoingTrunk', NULL, 'sourceHost', NULL, 'destinationHost', NULL
  ) || ${json('routing', '{}')}`;
const RINGING_AT = `(${text('ringingAt')})::timestamptz`;

/** They come last in both views. */
// prettier-ignore
export const RATING_COLUMNS: readonly ViewColumn[] = [
  ['kind', text('kind'), 'call, emergency, access-transfer, message, message-report, registration, deregistration or other. Null if it was stored before kinds were told apart'],
  ['ringing_at', RINGING_AT, 'The first 18x that reached the caller, on the clock of started_at'],
  ['post_dial_delay_ms', `round(extract(epoch FROM ${RINGING_AT} - s.started_at) * 1000)::bigint`, 'From started_at to ringing_at'],
  ['release_cause', "(s.details -> 'releaseCause')::jsonb", 'The protocol and code in the Reason of the message that ended it'],
  ['media', json('media', '[]'), 'Each type of media with its time; as rows in charging.media'],
  ['routing', ROUTING, 'destination, routingNumber, phoneContext, incomingTrunk, outgoingTrunk, sourceHost and destinationHost'],
  ['incoming_trunk', routed('incomingTrunk'), 'The trunk group that it came in on'],
  ['outgoing_trunk', routed('outgoingTrunk'), 'The trunk group that it left on'],
  ['charge_info', text('chargeInfo'), 'The URI of P-Charge-Info'],
  ['verstat', text('verstat'), "The network's verdict on the caller's number"],
  ['transfer', "(s.details -> 'transfer')::jsonb", 'by (Referred-By) and replaces (a Call-ID). Evidence only: a handset can write both'],
  ['expires', `(${text('expires')})::bigint`, 'The seconds that a REGISTER was granted, else asked for'],
  ['asserted_identities', list('assertedIdentities'), 'Each URI of the P-Asserted-Identity that gave calling_party'],
];
