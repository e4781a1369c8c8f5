// A call can be sent under the id of another, and only later turn out to be a session of its own.
import { chargesOf } from '../../correlation/charges.js';
import type { Charge } from '../../correlation/delivery.js';
import { callKey } from '../../correlation/legs/leg.js';
import type { Network } from '../../correlation/network/network.js';
import type { ChargingFunctionKind } from '../../correlation/policy.js';
import type { Session } from '../../correlation/session.js';
import { isSameParty } from '../../correlation/network/numbers.js';
import { distinct } from '../../correlation/support/lists.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import { BEGUN, type Part } from './delivery-row.js';
import { PARTS, type Packed } from './packing.js';
import {
  RECORD_COLUMNS,
  recordedSessionOf,
  type RecordedSession,
  type RecordRow,
} from './recorded-session.js';

/** A session as a charging function has it or may have it. */
export interface SentSession {
  readonly kind: ChargingFunctionKind;
  readonly session: Session;
  readonly charges: readonly Charge[];
}

/** An icid that is on more sessions than this joins nothing, and must not slow settling down. */
const MAX_SESSIONS_OF_ICID = 200;

const SENT = `
  WITH related AS (
    SELECT s.id FROM unnest($1::text[]) shared,
      LATERAL (SELECT id FROM ledger.session_rows WHERE icid = shared LIMIT ${MAX_SESSIONS_OF_ICID}) s
    UNION
    SELECT unnest(session_id || later_session_ids) FROM ledger.legs
    WHERE key = ANY ($2) AND later_session_ids IS NOT NULL
  )
  SELECT d.kind, d.parts, d.records_taken AS "recordsTaken", ${RECORD_COLUMNS} FROM related,
    LATERAL (SELECT * FROM ledger.deliveries WHERE session_id = related.id AND ${BEGUN} OFFSET 0) d,
    LATERAL (SELECT * FROM ledger.records WHERE sequence = d.sequence OFFSET 0) r
  ORDER BY r.sequence`;

/** Those that share an icid or a Call-ID with any of these. */
export async function loadSentSessions(
  sql: Sql,
  records: readonly RecordedSession[],
  network: Network,
): Promise<SentSession[]> {
  type Row = RecordRow & {
    kind: ChargingFunctionKind;
    parts: Packed<Part>[] | null;
    recordsTaken: number;
  };
  if (records.length === 0) return [];
  const icids = distinct(records.flatMap(({ session }) => [session.icid, ...session.otherIcids]));
  const keys = records.flatMap(({ session }) => session.callIds.slice(0, 1).map(callKey));
  return (await rowsOf<Row>(sql, SENT, [icids, keys])).map((row) => {
    const { kind, parts, recordsTaken } = row;
    const { session } = recordedSessionOf(row);
    // The parts are stored with the first answer. What was taken without any went as one whole.
    const charges =
      parts?.map(PARTS.unpack) ?? (recordsTaken === 0 ? chargesOf(session, kind, network) : []);
    return { kind, session, charges };
  });
}

/** The other session that was sent with this one's call: as a later part, or as the call itself. */
export function alreadySentAs(
  session: Session,
  kind: ChargingFunctionKind,
  sent: readonly SentSession[],
  network: Network,
): Session | undefined {
  return sent.find((other) => {
    const { id, callIds, startedAt, chargedParties, calledParty } = other.session;
    if (other.kind !== kind || id === session.id) return false;
    if (!session.callIds.some((callId) => callIds.includes(callId))) return false;
    const isSameCall = callIds[0] === session.callIds[0] && startedAt === session.startedAt;
    const firstTo = chargedParties[0]?.to ?? calledParty;
    const [own] = chargesOf(session, kind, network);
    return other.charges.some(
      ({ to, chargeable }) =>
        (isSameCall || to !== firstTo) &&
        isSameParty(to, own?.to) &&
        chargeable === own?.chargeable,
    );
  })?.session;
}
