import type { Charge, DeliveryPart, RecordType } from '../../correlation/delivery.js';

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
