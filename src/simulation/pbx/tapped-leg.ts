import type { Call } from '../call.js';
import type { Message, Route } from '../message.js';
import { TAP } from '../network.js';
import { sdp, type Body } from '../sdp.js';

/** A user at a host. The user is the one that the leg shows, who need not be at that host. */
export interface End {
  readonly user: string;
  readonly host: string;
}

export interface LegOptions {
  /** The id and version in the offer, where they are passed on or never change. */
  readonly sdpOrigin?: string;
  /** The first INVITE is answered with this challenge, and sent again. */
  readonly challenge?: 401 | 407;
}

/** One dialog between two hosts, with no icid, as a tap sees it. Each method is given its time. */
export class TappedLeg {
  readonly callId: string;
  readonly sdpOrigin: string;
  readonly route: Route;
  private readonly offer: Body;
  private readonly answer: Body;
  private cseq: number;

  constructor(
    private readonly call: Call,
    caller: End,
    callee: End,
    private readonly options: LegOptions = {},
  ) {
    const { random } = call;
    const token = (): string => random.between(2 ** 28, 2 ** 31).toString(16);
    const origin = (): string => `${random.between(1, 2 ** 31)} ${random.between(1, 9999)}`;
    const to = `sip:${callee.user}@${callee.host}`;
    this.callId = `${token()}${random.id}@${caller.host}`;
    this.sdpOrigin = options.sdpOrigin ?? origin();
    this.offer = sdp(this.sdpOrigin, caller.host);
    this.answer = sdp(origin(), callee.host);
    this.cseq = random.pick([1, 20, 102]);
    this.route = {
      callId: this.callId,
      from: `sip:${caller.user}@${caller.user === 'anonymous' ? 'anonymous.invalid' : caller.host}`,
      to,
      fromTag: token(),
      toTag: token(),
      origin: caller.host,
      hops: [TAP],
      branchesAt: 0,
      requestUri: to,
      inviteHeaders: () => '',
      responseHeaders: '',
      link: { caller: caller.host, callee: callee.host },
    };
  }

  /** Gives the time of the INVITE that is taken. */
  dial(at: number): number {
    const { challenge } = this.options;
    if (challenge) {
      this.send(at, { method: 'INVITE', initial: true, body: this.offer });
      const route = { ...this.route, toTag: `${this.route.toTag}c` };
      at += this.call.random.delay(0, 40);
      this.send(at, { route, method: 'INVITE', initial: true, status: challenge });
      this.send(++at, { route, method: 'ACK', initial: true });
      at += this.call.random.delay(1, 60);
      this.cseq++;
    }
    this.send(at, { method: 'INVITE', initial: true, body: this.offer });
    this.send(at + 1, { method: 'INVITE', initial: true, status: 100 });
    return at;
  }

  /** A response to the INVITE, and the ACK of a final one. */
  respond(at: number, status: number): void {
    const body = status === 200 ? this.answer : undefined;
    this.send(at, { method: 'INVITE', initial: true, status, body });
    if (status >= 200) this.send(at + this.call.latency, { method: 'ACK', initial: status > 200 });
  }

  /** The 487 is left to the caller of this, since a relay may wait for the next leg's. */
  cancel(at: number): void {
    this.send(at, { method: 'CANCEL', initial: true });
    this.send(at, { method: 'CANCEL', initial: true, status: 200 });
  }

  hangUp(at: number, byCallee: boolean): void {
    const cseq = byCallee ? 1 : this.cseq + 1;
    this.send(at, { method: 'BYE', cseq, byCallee });
    this.send(at + this.call.latency, { method: 'BYE', cseq, byCallee, status: 200 });
  }

  private send(at: number, message: Partial<Message> & { method: string }): void {
    const { route, cseq } = this;
    this.call.steps.push({ at, hop: 0, message: { route, cseq, ...message } });
  }
}
