import type { MigrationInterface, QueryRunner } from 'typeorm';

import { createView, texts, type View, type ViewColumn } from './support/view.js';

const TABLES = `
  -- Whose registration bears on the session, where that is not only the calling party's.
  ALTER TABLE ledger.sessions ADD user_key text COLLATE "C";
  CREATE INDEX sessions_by_user ON ledger.sessions (user_key, first_seen_at) WHERE user_key IS NOT NULL;

  CREATE TABLE ledger.registration_facts (
    -- When it was written or has expired, whichever is later. Pruning counts from here.
    idle_from timestamptz NOT NULL,
    -- With aor, set on an entry of a history: the kinds register and notice.
    at timestamptz,
    expires_at timestamptz,
    key text COLLATE "C" PRIMARY KEY,
    kind text NOT NULL,
    aor text COLLATE "C",
    -- Set on the kind broken-body.
    call_key text COLLATE "C",
    fact json NOT NULL
  );
  CREATE INDEX registration_history ON ledger.registration_facts (aor, at, key) WHERE at IS NOT NULL;
  CREATE INDEX registration_facts_idle ON ledger.registration_facts (idle_from);
  CREATE INDEX broken_bodies_by_call ON ledger.registration_facts (call_key) WHERE call_key IS NOT NULL;
  CREATE INDEX broken_bodies_by_uri ON ledger.registration_facts ((fact ->> 'uri'))
    WHERE call_key IS NOT NULL;

  -- From each identity to the histories that may speak of it.
  CREATE TABLE ledger.identity_links (
    idle_from timestamptz NOT NULL,
    key text COLLATE "C",
    uri text COLLATE "C",
    aor text COLLATE "C",
    PRIMARY KEY (key, uri, aor)
  );
  CREATE INDEX identity_links_by_aor ON ledger.identity_links (aor);
  CREATE INDEX identity_links_idle ON ledger.identity_links (idle_from);

  -- What the state of each subscription comes to.
  CREATE TABLE ledger.notified_identities (
    notified_at timestamptz NOT NULL,
    expires_at timestamptz NOT NULL,
    -- When the subscription ends.
    ends_at timestamptz NOT NULL,
    uri text COLLATE "C",
    subscription text COLLATE "C" REFERENCES ledger.registration_facts ON DELETE CASCADE,
    labels text[] NOT NULL,
    PRIMARY KEY (uri, subscription)
  );
  CREATE INDEX notified_identities_by_subscription ON ledger.notified_identities (subscription);

  -- Changes that have yet to reach the sessions written before them.
  CREATE TABLE ledger.registration_changes (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    since timestamptz,
    aor text COLLATE "C",
    call_key text COLLATE "C"
  )`;

const IDENTITIES = `
  -- A subscription that has ended speaks for an identity only until another one does.
  CREATE VIEW ledger.alias_members AS
  SELECT uri, subscription, labels FROM ledger.notified_identities n
  WHERE NOT EXISTS (
    SELECT FROM ledger.notified_identities later
    WHERE later.uri = n.uri AND later.subscription <> n.subscription AND later.notified_at > n.ends_at
  );

  CREATE VIEW ledger.identities AS
  SELECT i.key, i.uri,
    coalesce((
      SELECT expires_at > greatest(now(), at) FROM (
        (SELECT at, expires_at FROM ledger.registration_facts
         WHERE aor = i.uri AND at IS NOT NULL AND kind = 'register' ORDER BY at DESC, key DESC LIMIT 1)
        UNION ALL SELECT notified_at, expires_at FROM ledger.notified_identities WHERE uri = i.uri
      ) said ORDER BY at DESC, expires_at LIMIT 1
    ), false) AS registered,
    ARRAY(
      SELECT DISTINCT other COLLATE "C" FROM ledger.identity_links l, LATERAL (
        SELECT l.aor || ${texts("fact -> 'associatedUris'")} AS uris FROM ledger.registration_facts
        WHERE aor = l.aor AND at IS NOT NULL AND fact ->> 'associatedUris' IS NOT NULL
        ORDER BY at DESC, key DESC LIMIT 1
      ) latest, unnest(uris) other
      WHERE l.key = i.key AND l.uri = i.uri AND i.uri = ANY (uris) AND other <> i.uri ORDER BY 1
    ) AS associated_uris,
    ARRAY(
      WITH RECURSIVE members (uri) AS (
        SELECT i.uri
        UNION
        SELECT b.uri FROM members JOIN ledger.alias_members a USING (uri)
        JOIN ledger.alias_members b ON b.subscription = a.subscription AND b.labels && a.labels
      )
      SELECT uri FROM members WHERE uri <> i.uri ORDER BY uri
    ) AS aliases
  FROM (SELECT DISTINCT key, uri FROM ledger.identity_links) i`;

const SESSION_ID: ViewColumn = ['session_id', 's.id', 'The id in charging.sessions'];
const itemsOf = (list: string): string =>
  `ledger.sessions s, json_array_elements(${list}) WITH ORDINALITY e (item, position)
   WHERE s.merged_into IS NULL`;
const field = (key: string): string => `e.item ->> '${key}'`;
const flag = (key: string): string => `(${field(key)})::boolean`;

const CALLER_ALONE = `json_build_array(json_build_object('party', s.calling_party, 'role', 'caller',
  'to', s.called_party, 'private', coalesce(s.details -> 'privacy' -> 'caller', 'false')))`;

// prettier-ignore
const VIEWS: readonly View[] = [
  {
    name: 'served_users',
    comment: 'Whom the network served in a session, from P-Served-User',
    columns: [
      SESSION_ID,
      ['position', 'e.position::integer', 'From 1, nearest the caller first'],
      ['uri', field('uri'), 'The served user'],
      ['session_case', field('sessionCase'), 'orig, term or orig-cdiv (a leg that the user forwarded)'],
      ['reg_state', field('regState'), 'reg or unreg'],
    ],
    from: itemsOf("s.details -> 'servedUsers'"),
  },
  {
    name: 'diversions',
    comment: 'The diversions of a session, from History-Info or Diversion',
    columns: [
      SESSION_ID,
      ['position', 'e.position::integer', 'From 1, oldest first'],
      ['diverted_from', field('from'), 'The user who diverted'],
      ['diverted_to', field('to'), 'The new target'],
      ['reason', field('reason'), 'Such as unconditional, user-busy or no-answer'],
      ['private', flag('private'), 'The user who diverted asked to be withheld'],
    ],
    from: itemsOf("s.details -> 'diversions'"),
  },
  {
    name: 'charged_parties',
    comment: 'Who pays for which part of a session. One that was not diverted has only its caller',
    columns: [
      SESSION_ID,
      ['position', 'e.position::integer', 'From 1, the caller first'],
      ['party', field('party'), 'Who pays for this part'],
      ['role', field('role'), 'caller or diverter'],
      ['destination', field('to'), 'Where this part leads'],
      ['private', flag('private'), 'The paying party asked to be withheld'],
    ],
    from: itemsOf(`coalesce(s.details -> 'chargedParties', ${CALLER_ALONE})`),
  },
  {
    name: 'access_locations',
    comment: 'Where each side of a session was, from P-Access-Network-Info',
    columns: [
      SESSION_ID,
      ['side', 'e.side', 'caller or callee'],
      ['type', field('type'), 'The access type or class, such as 3GPP-E-UTRAN-FDD'],
      ['network_provided', flag('networkProvided'), 'The network wrote it, not the handset'],
      ['mcc', field('mcc'), 'Mobile country code'],
      ['mnc', field('mnc'), 'Mobile network code, of two or three digits'],
      ['area', field('area'), 'Location or tracking area code, in hex'],
      ['cell', field('cell'), 'Cell identity, in hex'],
      ['location', field('location'), 'A WLAN node or a fixed line'],
      ['raw', field('raw'), 'The parameters that were not decoded, as written'],
    ],
    from: `ledger.sessions s, json_each(s.details -> 'access') e (side, item)
           WHERE s.merged_into IS NULL AND json_typeof(e.item) = 'object'`,
  },
  {
    name: 'identities',
    comment: 'Each URI that a registration has named, as it stands now',
    columns: [
      ['uri', 'i.uri', 'The identity'],
      ['registered', 'i.registered', 'The latest REGISTER or reg-event for this URI has not expired'],
      ['associated_uris', 'i.associated_uris', 'The other URIs of its P-Associated-URI set, sorted'],
      ['aliases', 'i.aliases', 'The other URIs of its alias group, sorted'],
    ],
    from: 'ledger.identities i',
  },
  {
    name: 'registrations',
    comment: 'The recent history of each address of record',
    columns: [
      ['aor', 'r.aor', 'The address of record'],
      ['kind', 'r.kind', 'register (a 2xx to REGISTER) or notice (a reg-event that ended it)'],
      ['effective_at', 'r.at', 'When it took effect'],
      ['expires_at', 'r.expires_at', 'When the last binding ends; effective_at if none is left'],
      ['visited_networks', texts("r.fact -> 'visitedNetworks'"), 'P-Visited-Network-ID of the request'],
      ['associated_uris', texts("(r.fact ->> 'associatedUris')::json"), 'P-Associated-URI of the 2xx'],
    ],
    from: 'ledger.registration_facts r WHERE r.at IS NOT NULL',
  },
  {
    name: 'notification_findings',
    comment: 'Reg-event bodies that could not be read: the latest for each Call-ID and node',
    columns: [
      ['uri', "r.fact ->> 'uri'", 'The identity in From of the NOTIFY'],
      ['call_id', 'r.call_key', 'The Call-ID of the subscription'],
      ['seen_at', "to_timestamp((r.fact ->> 'time')::float8 / 1000)", "On the node's clock"],
      ['code', "'malformed-body'::text", 'The kind of finding'],
      ['node', "r.fact ->> 'node'", 'The element that reported it'],
      ['detail', "r.fact ->> 'detail'", 'What was wrong, in words'],
    ],
    from: 'ledger.registration_facts r WHERE r.call_key IS NOT NULL',
  },
];

export class Identities1797724803000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    for (const sql of [TABLES, IDENTITIES, ...VIEWS.map(createView)]) await runner.query(sql);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      DROP VIEW ${VIEWS.map(({ name }) => `charging.${name}`).join()}, ledger.identities,
        ledger.alias_members;
      DROP TABLE ledger.registration_changes, ledger.notified_identities, ledger.identity_links,
        ledger.registration_facts;
      ALTER TABLE ledger.sessions DROP user_key
    `);
  }
}
