import { callKey } from '../../correlation/legs/leg.js';
import type { SessionKind, SessionState } from '../../correlation/session.js';
import { boundedKey } from '../../correlation/support/bounded-key.js';
import { partyKey } from '../../sip/uri.js';
import { accountKey, partyKeysOf } from '../rows/search-keys.js';

export interface SessionFilter {
  readonly icid?: string;
  readonly callId?: string;
  /** Bare URIs. A session matches if one of them called, was called, diverted or pays. */
  readonly parties?: readonly string[];
  /** The account, or else one of the bare URIs, of any charge. */
  readonly payer?: { readonly account: string; readonly parties: readonly string[] };
  /** In which a number without a + is read. */
  readonly countries?: readonly string[];
  readonly account?: string;
  /** The start of the called number, or of one that the call was sent on to. */
  readonly calledPrefix?: string;
  readonly ioi?: string;
  readonly state?: SessionState;
  readonly finding?: string;
  readonly method?: string;
  readonly kind?: SessionKind;
  readonly settled?: boolean;
  /** Being set up, or answered and not ended. */
  readonly open?: boolean;
  /** By the start: `from` is included and `to` is not. */
  readonly from?: Date;
  readonly to?: Date;
}

export interface SessionCursor {
  readonly firstSeenAt: Date;
  readonly id: string;
}

export interface SessionSearch extends SessionFilter {
  readonly limit: number;
  readonly order?: 'asc' | 'desc';
  readonly after?: SessionCursor;
}

const DETAILS = '(SELECT details FROM ledger.sessions whole WHERE whole.id = session_rows.id)';

// A national number is another one in another country.
const isCaller = (name: string): string => `(starts_with(calling_key, 'tel:+') OR coalesce(
  'tel:' || (${DETAILS} ->> 'callingE164') IN (SELECT key FROM ${name}_key), true) OR calling_key = ANY (:uriKeys))`;

const CONDITIONS = {
  icid: '(icid = :icid OR other_icids @> ARRAY[CAST(:icid AS text)])',
  // The other legs of a Call-ID have keys that go on after a line feed or a carriage return.
  callId: `id = ANY (ARRAY(SELECT unnest(session_id || later_session_ids) FROM ledger.legs
    WHERE key = :callId OR key > :callId || E'\\n' AND key < :callId || E'\\x0e'))`,
  ioi: '(orig_ioi = :ioi OR term_ioi = :ioi OR :ioi = ANY (iois))',
  account: 'account = :account',
  // A number that the call was sent on to is among the other keys, so few details are read.
  calledPrefix: `(starts_with(called_key, 'tel:' || :calledPrefix)
    OR NOT starts_with(:calledPrefix, '+') AND starts_with(split_part(called_party, ':', 2), :calledPrefix)
    OR other_keys IS NOT NULL AND strpos(CAST(other_keys AS text), 'tel:' || :calledPrefix) > 0 AND EXISTS (
      SELECT FROM json_array_elements(coalesce(${DETAILS} -> 'charges', ${DETAILS} -> 'chargedParties')) part
      WHERE starts_with(coalesce(part ->> 'toE164', split_part(part ->> 'to', ':', 2)), :calledPrefix)))`,
  payer: `CASE WHEN payer_keys IS NOT NULL THEN payer_keys && ARRAY(SELECT key FROM payer_key)
    ELSE method IN ('INVITE', 'MESSAGE') AND (account = :payer
      OR calling_key IN (SELECT key FROM payer_key) AND ${isCaller('payer')}) END`,
  state: 'state = :state',
  finding: ':finding = ANY (finding_codes)',
  method: 'method = :method',
  kind: 'kind = :kind',
  settled:
    '(SELECT settled FROM ledger.session_states st WHERE st.id = session_rows.id) = :settled',
  open: '(SELECT timeout_at IS NOT NULL FROM ledger.session_states st WHERE st.id = session_rows.id) = :open',
  from: 'first_seen_at >= :from',
  to: 'first_seen_at < :to',
} as const satisfies Partial<Record<keyof SessionFilter, string>>;

// Partial indexes hold these few, so that a search for them reads no other session.
const OPEN = 'SELECT id FROM ledger.session_states WHERE timeout_at IS NOT NULL';
const WAITING = 'SELECT id FROM ledger.session_states WHERE NOT settled AND timeout_at IS NULL';

function fewOf({ open, settled, state }: SessionFilter): string | null {
  if (open ?? (state === 'setup' || state === 'active')) return OPEN;
  return settled === false ? `${OPEN} UNION ALL ${WAITING}` : null;
}

/** The keys in `:{name}Keys`, and each stored one that starts as one of `:{name}Users`. */
function keysTable(name: string): string {
  // It skips through the index, a step for each host.
  const hostsIn = (column: string): string => `(
    WITH RECURSIVE found (start, key) AS (
      SELECT start COLLATE "C", start COLLATE "C" FROM unnest(CAST(:${name}Users AS text[])) start
      UNION ALL
      SELECT start, (SELECT min(${column}) FROM ledger.session_rows WHERE ${column} > found.key)
      FROM found WHERE starts_with(key, start)
    ) SELECT key FROM found WHERE starts_with(key, start) AND key <> start)`;
  return `${name}_key (key) AS MATERIALIZED (SELECT unnest(CAST(:${name}Keys AS text[])) COLLATE "C"
    UNION ${hostsIn('calling_key')} UNION ${hostsIn('called_key')})`;
}

/** A query for the ids of one page and one more, with its named parameters. */
export function idsOfPage(
  search: SessionSearch,
): [sql: string, parameters: Record<string, unknown>] {
  const { icid, callId, parties, payer, countries = [], after, order = 'asc' } = search;
  const party = parties && partyKeysOf(parties, countries);
  const paying = payer && partyKeysOf(payer.parties, countries);
  const parameters: Record<string, unknown> = {
    ...search,
    icid: icid && boundedKey(icid),
    callId: callId && callKey(callId),
    uriKeys: [...(parties ?? []), ...(payer?.parties ?? [])].map(partyKey),
    partyKeys: party?.keys,
    partyUsers: party?.users,
    payer: payer?.account,
    payerKeys: payer && [...(paying?.keys ?? []), accountKey(payer.account)],
    payerUsers: paying?.users,
    afterTime: after?.firstSeenAt,
    afterId: after?.id,
    size: search.limit + 1,
  };
  const conditions = Object.entries<string>(CONDITIONS).flatMap(([name, sql]) =>
    parameters[name] === undefined ? [] : sql,
  );
  conditions.push('merged_into IS NULL');
  const few = fewOf(search);
  if (few) conditions.push(`id = ANY (ARRAY(${few}))`);
  if (after)
    conditions.push(`(first_seen_at, id) ${order === 'asc' ? '>' : '<'} (:afterTime, :afterId)`);

  const firstOf = (from: string): string =>
    `SELECT id, first_seen_at FROM ${from} ORDER BY first_seen_at ${order}, id ${order} LIMIT :size`;
  const matching = (table: string, ...more: string[]): string =>
    `(${firstOf(`${table} session_rows WHERE ${[...conditions, ...more].join(' AND ')}`)})`;
  const keyed = [...(party ? ['party'] : []), ...(payer ? ['payer'] : [])];
  const [name] = keyed;
  if (!name) return [`SELECT id FROM ${matching('ledger.session_rows')} page`, parameters];

  // A short run of each index for each key, so that a busy number's page costs no more.
  const runs = [`calling_key = key AND ${isCaller(name)}`, 'called_key = key'].map(
    (side) => `SELECT run.* FROM ${name}_key, LATERAL ${matching('ledger.session_rows', side)} run`,
  );
  // The OFFSET keeps the plan from walking through all sessions in the order of time.
  const others = `(SELECT * FROM ledger.session_rows WHERE other_keys && ARRAY(SELECT key FROM ${name}_key) OFFSET 0)`;
  runs.push(matching(others));
  if (!party) runs.push(matching('ledger.session_rows', 'account = :payer'));
  const page = firstOf(`(${runs.join(' UNION ')}) runs`);
  return [`WITH ${keyed.map(keysTable).join()} SELECT id FROM (${page}) page`, parameters];
}
