import type { RecordType } from '../correlation/delivery.js';
import type { ChargingFunctionKind } from '../correlation/policy.js';
import { oneOf } from '../diameter/avp.js';
import { supports, type Origin } from '../diameter/base-messages.js';
import { UnansweredError } from '../diameter/connection.js';
import type { Peer, PeerStatus } from '../diameter/peer.js';
import type { Claim } from '../ledger/outbox/claim-deliveries.js';
import { addressKey } from '../sip/p-charging-function-addresses.js';
import { messageOf } from '../support/errors.js';
import { APPLICATION_OF, originOf } from './connections.js';
import { requestOf } from './request.js';
import type { DiameterSettings, PeerSettings } from './settings.js';
import { unanswered, verdictOf, type Verdict } from './verdict.js';

/** How long the records behind a trial wait for its answer before they go to the next peer. */
const TRIAL_GRACE_MS = 1000;

/** A TLS error can quote the peer's certificate. */
const printable = (reason: string): string =>
  reason
    .replace(/[^ -~]+/g, ' ')
    .trim()
    .slice(0, 300);

/**
 * A listed charging function, judged by its connection and by its answers. One that fails a request
 * is left alone for a while, and then gets a single record on trial.
 */
export class ListedPeer {
  readonly address: string;
  readonly kind: ChargingFunctionKind;
  readonly origin: Origin;
  inFlight = 0;
  private failure: { readonly reason: string; readonly at: number } | undefined;
  private lastSentAt = 0;

  constructor(
    readonly settings: PeerSettings,
    readonly connection: Peer,
    private readonly diameter: DiameterSettings,
  ) {
    this.address = addressKey(settings.address);
    this.kind = settings.kind;
    this.origin = originOf(diameter);
  }

  get health(): PeerStatus {
    const { failure, connection } = this;
    const { status } = connection;
    if (status.state === 'down') return { state: 'down', reason: printable(status.reason) };
    const application = APPLICATION_OF[this.kind];
    if (status.state === 'up' && !supports(connection.capabilities, application))
      return { state: 'down', reason: `the peer does not offer application ${application}` };
    if (!failure) return status;
    const now = performance.now();
    const isResting = now - failure.at < this.diameter.retryAfter;
    const isTrialOverdue = this.inFlight > 0 && now - this.lastSentAt > TRIAL_GRACE_MS;
    return isResting || isTrialOverdue ? { state: 'down', reason: failure.reason } : status;
  }

  /** How many more requests it can be given now. */
  get room(): number {
    if (this.health.state !== 'up') return 0;
    return Math.max((this.failure ? 1 : this.diameter.maxInFlight) - this.inFlight, 0);
  }

  async send(claim: Claim, record: RecordType): Promise<Verdict> {
    const { status } = this.connection;
    if (status.state === 'down')
      return { outcome: 'skipped', resultCode: null, reason: printable(status.reason) };
    this.inFlight++;
    this.lastSentAt = performance.now();
    const verdict = await this.exchange(claim, record);
    this.inFlight--;
    const hasFailed = verdict.outcome === 'deferred' || verdict.outcome === 'unanswered';
    this.failure = hasFailed ? { reason: verdict.reason, at: performance.now() } : undefined;
    return verdict;
  }

  private async exchange(claim: Claim, record: RecordType): Promise<Verdict> {
    const routing = {
      ...this.origin,
      'Destination-Realm':
        this.settings.destinationRealm ??
        oneOf(this.connection.capabilities, 'Origin-Realm') ??
        this.diameter.originRealm,
      'Destination-Host': this.settings.destinationHost,
    };
    try {
      const { omitAvps } = this.settings;
      const request = requestOf(claim, record, routing, { ...this.diameter, omitAvps });
      return verdictOf(request, await this.connection.request(request));
    } catch (error) {
      const reason = printable(messageOf(error));
      return error instanceof UnansweredError
        ? unanswered(reason)
        : { outcome: 'refused', resultCode: null, reason: `it cannot be encoded: ${reason}` };
    }
  }
}
