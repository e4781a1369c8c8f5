import type { ChargingFunctionKind } from '../../correlation/policy.js';
import { oneOf } from '../../diameter/avp.js';
import { supports, type Origin } from '../../diameter/base-messages.js';
import { UnansweredError } from '../../diameter/connection.js';
import type { Peer, PeerStatus } from '../../diameter/peer.js';
import { addressKey } from '../../sip/p-charging-function-addresses.js';
import { messageOf } from '../../support/errors.js';
import type { NextRecord } from '../records/next-record.js';
import { requestOf } from '../records/request.js';
import type { DiameterSettings, PeerSettings, RecordSettings } from '../settings.js';
import { APPLICATION_OF, originOf } from './connections.js';
import { OmittedAvps } from './omitted-avps.js';
import { Throttle } from './throttle.js';
import { isStopMisrouted, unanswered, verdictOf, type Verdict } from './verdict.js';

/** How long the records behind a trial wait for its answer before they go to the next peer. */
const TRIAL_GRACE_MS = 1000;
/** A record that has been refused this often is at fault itself, whatever the peer's state. */
const MAX_REFUSALS = 5;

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
  private readonly throttle: Throttle;
  private readonly omitted: OmittedAvps;
  private readonly records: RecordSettings;

  constructor(
    readonly settings: PeerSettings,
    readonly connection: Peer,
    private readonly diameter: DiameterSettings,
  ) {
    this.address = addressKey(settings.address);
    this.kind = settings.kind;
    this.origin = originOf(diameter);
    this.throttle = new Throttle(diameter.maxInFlight);
    this.records = { ...diameter, forwardingRole: settings.forwardingRole };
    this.omitted = new OmittedAvps(settings);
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
    return Math.max((this.failure ? 1 : this.throttle.limit) - this.inFlight, 0);
  }

  /** Its latest answers were a run of like refusals. */
  get isRefusing(): boolean {
    return this.throttle.isInRun;
  }

  async send(next: NextRecord): Promise<Verdict> {
    const { status } = this.connection;
    if (status.state === 'down')
      return { outcome: 'skipped', resultCode: null, reason: printable(status.reason) };
    const sentAmong = ++this.inFlight;
    const sentAt = (this.lastSentAt = performance.now());
    const verdict = await this.exchange(next, sentAt + this.diameter.answerTimeout);
    const mostInFlight = Math.max(sentAmong, this.inFlight--);
    const isPeersFault = this.throttle.observe(verdict, sentAt, mostInFlight);
    // An agent that has lost one server still has the others.
    const isMisrouted = isStopMisrouted(next, verdict);
    if (!isMisrouted || next.part.server === undefined) this.noteFailure(verdict, isPeersFault);

    // After a lost answer, a refusal may mean "I have that already", and another server would charge.
    const isWorthRepeating = isMisrouted || (isPeersFault && !next.isUnanswered);
    const hasTriesLeft = (next.part.refusals ?? 0) < MAX_REFUSALS;
    return verdict.outcome === 'refused' && isWorthRepeating && hasTriesLeft
      ? { ...verdict, outcome: 'deferred', isRefusal: true }
      : verdict;
  }

  private noteFailure({ outcome, reason }: Verdict, isPeersFault: boolean): void {
    const at = performance.now();
    if (outcome === 'deferred' || outcome === 'unanswered') this.failure = { reason, at };
    else if (!this.isRefusing) this.failure = undefined;
    else if (isPeersFault) this.failure = { reason: `a run of refusals: ${reason}`, at };
  }

  private async exchange(next: NextRecord, deadline: number): Promise<Verdict> {
    const routing = {
      ...this.origin,
      'Destination-Realm':
        this.settings.destinationRealm ??
        oneOf(this.connection.capabilities, 'Origin-Realm') ??
        this.diameter.originRealm,
      'Destination-Host': this.settings.destinationHost,
    };
    try {
      // However often it is asked, the answers are due while the claim lasts.
      let timeoutMs = this.diameter.answerTimeout;
      return await this.omitted.ask(requestOf(next, routing, this.records), async (request) => {
        const answer = await this.connection.request(request, timeoutMs);
        timeoutMs = Math.max(Math.round(deadline - performance.now()), 1);
        return verdictOf(request, answer);
      });
    } catch (error) {
      const reason = printable(messageOf(error));
      return error instanceof UnansweredError
        ? unanswered(reason)
        : { outcome: 'refused', resultCode: null, reason: `it cannot be encoded: ${reason}` };
    }
  }
}
