// What a row of ledger.deliveries says.
import type { Charge, DeliveryPart, RecordType } from '../../correlation/delivery.js';

/** Written as the partial index has it. */
export const UNDELIVERED = "state IN ('pending', 'refused', 'unroutable', 'short')";

/** A peer has some of the delivery, or may have. */
export const BEGUN = '(unanswered OR records_taken > 0 OR maybe_charged)';

/** Reports that come later than this are behind the clock. */
export const CLOCK_TOLERANCE = "interval '1 minute'";

const numberInId = (from: number): string =>
  `('x' || substr(session_id::text, ${from}, 8))::bit(32)::bigint`;

/**
 * RFC 6733 §8.8. The row has only the host, unless an earlier release wrote it. The rest comes from
 * the session's id, so that a restored ledger which replays its input gives a call the same again.
 */
export const DIAMETER_SESSION_ID = `CASE WHEN strpos(diameter_session_id, ';') = 0
  THEN concat_ws(';', diameter_session_id, ${numberInId(1)}, ${numberInId(29)}, kind, session_id)
  ELSE diameter_session_id END`;

/** One charge of a delivery and how far it has got, as stored: what is not known is left out. */
export interface Part extends Charge {
  readonly state: DeliveryPart['state'];
  /** The record that comes next, once a peer has or may have one before it or a copy of it. */
  readonly owed?: RecordType;
  /** The listed peer that holds its Start, while the Stop is owed. */
  readonly startPeer?: string;
  readonly server?: string;
  /** How often the Stop has failed to reach that server. */
  readonly misroutedStops?: number;
  /** How many refusals of the next record were put down to the peer. */
  readonly refusals?: number;
  readonly resultCode?: number;
  readonly requestedUnits?: number;
  readonly grantedUnits?: number;
  readonly maybeCharged?: true;
}

/** RFC 6733 §8.8 leaves the end of a Session-Id to its maker. */
export function sessionIdOfPart(diameterSessionId: string, index: number): string {
  return index === 0 ? diameterSessionId : `${diameterSessionId};${index + 1}`;
}
