import { chargesOf } from '../../correlation/charges.js';
import type { RecordType } from '../../correlation/delivery.js';
import type { Network } from '../../correlation/network/network.js';
import type { ChargingFunctionKind } from '../../correlation/policy.js';
import type { Session } from '../../correlation/session.js';
import type { BilledCharge } from '../../correlation/session-of-charge.js';
import { takeEndToEndIds } from '../../diameter/message.js';
import type { Claim } from '../../ledger/outbox/claim-deliveries.js';
import { sessionIdOfPart, type Part } from '../../ledger/outbox/delivery-row.js';
import type { PeerSettings } from '../settings.js';

/** The record that a claim is to send. */
export interface NextRecord {
  readonly session: Session;
  readonly parts: readonly Part[];
  readonly index: number;
  readonly part: Part;
  /** The part, with the rest of what the record says of it. */
  readonly charge: BilledCharge;
  readonly type: RecordType;
  /** A Start that another server took, for the one that is to get the Stop. */
  readonly isStartAgain: boolean;
  /** It has been sent before, and that answer was lost. */
  readonly isUnanswered: boolean;
  readonly diameterSessionId: string;
  readonly endToEndId: number;
}

/** The parts go one after the other. Undefined if there is nothing to send. */
export function nextRecordOf(
  claim: Claim,
  peer: { readonly kind: ChargingFunctionKind; readonly address: string },
  callRecords: PeerSettings['callRecords'],
  network: Network,
): NextRecord | undefined {
  const { session } = claim;
  const charges = chargesOf(session, peer.kind, network);
  const parts =
    claim.parts ??
    charges.map(({ party, to, role, durationMs, chargeable }): Part => {
      return { party, to, role, durationMs, chargeable, state: 'pending' };
    });
  const index = parts.findIndex(({ state }) => state === 'pending');
  const part = parts[index];
  if (!part) return undefined;

  const isStartAgain = part.owed === 'stop' && part.startPeer !== peer.address;
  const isPair = part.durationMs !== null && callRecords === 'start-stop';
  const first = peer.kind === 'ecf' ? 'debit' : isPair ? 'start' : 'event';
  return {
    session,
    parts,
    index,
    part,
    // Charges that are worked out may no longer be those that a delivery began with.
    charge: session.charges.length > 0 ? { ...charges[index], ...part } : part,
    type: isStartAgain ? 'start' : (part.owed ?? first),
    isStartAgain,
    isUnanswered: claim.unanswered || part.maybeCharged === true,
    diameterSessionId: sessionIdOfPart(claim.diameterSessionId, index),
    // The claim's is kept for the Stop.
    endToEndId: isStartAgain ? takeEndToEndIds() : claim.endToEndId,
  };
}
