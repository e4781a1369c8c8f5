import { callKey } from '../../correlation/legs/leg.js';
import type { SessionKind, SessionState } from '../../correlation/session.js';
import { boundedKey } from '../../correlation/support/bounded-key.js';
import { partyKey } from '../../sip/uri.js';

export interface SessionFilter {
  readonly icid?: string;
  readonly callId?: string;
  /** Bare URIs. A session matches if one of them is its calling or called party. */
  readonly parties?: readonly string[];
  readonly ioi?: string;
  readonly state?: SessionState;
  readonly finding?: string;
  readonly method?: string;
  readonly kind?: SessionKind;
  readonly settled?: boolean;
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

const CONDITIONS = {
  icid: '(icid = :icid OR other_icids @> ARRAY[CAST(:icid AS text)])',
  // The other legs of a Call-ID have keys that go on after a line feed or a carriage return.
  callId: `id = ANY (ARRAY(SELECT unnest(session_id || later_session_ids) FROM ledger.legs
    WHERE key = :callId OR key > :callId || E'\\n' AND key < :callId || E'\\x0e'))`,
  ioi: '(orig_ioi = :ioi OR term_ioi = :ioi OR :ioi = ANY (iois))',
  state: 'state = :state',
  finding: ':finding = ANY (finding_codes)',
  method: 'method = :method',
  kind: `details ->> 'kind' = :kind`,
  settled:
    '(SELECT settled FROM ledger.session_states st WHERE st.id = session_rows.id) = :settled',
  from: 'first_seen_at >= :from',
  to: 'first_seen_at < :to',
} as const satisfies Partial<Record<keyof SessionFilter, string>>;

/** A query for the ids of one page and one more, with its named parameters. */
export function idsOfPage(
  search: SessionSearch,
): [sql: string, parameters: Record<string, unknown>] {
  const { icid, callId, parties, after, order = 'asc' } = search;
  const parameters: Record<string, unknown> = {
    ...search,
    icid: icid && boundedKey(icid),
    callId: callId && callKey(callId),
    parties: parties?.map((uri) => boundedKey(partyKey(uri))),
    afterTime: after?.firstSeenAt,
    afterId: after?.id,
    size: search.limit + 1,
  };
  const conditions = Object.entries<string>(CONDITIONS).flatMap(([name, sql]) =>
    parameters[name] === undefined ? [] : sql,
  );
  conditions.push('merged_into IS NULL');
  if (after)
    conditions.push(`(first_seen_at, id) ${order === 'asc' ? '>' : '<'} (:afterTime, :afterId)`);

  const firstOf = (from: string): string =>
    `SELECT id, first_seen_at FROM ${from} ORDER BY first_seen_at ${order}, id ${order} LIMIT :size`;
  const matching = (...more: string[]): string =>
    firstOf(`ledger.session_rows WHERE ${[...conditions, ...more].join(' AND ')}`);
  // A short run of each index for each party, so that a busy number's page costs no more.
  const page = parties
    ? firstOf(`(SELECT DISTINCT side.* FROM unnest(CAST(:parties AS text[])) AS party (key),
        LATERAL ((${matching('calling_key = party.key')}) UNION ALL (${matching('called_key = party.key')})) side) sides`)
    : matching();
  return [`SELECT id FROM (${page}) page`, parameters];
}
