import type { Call } from '../call.js';
import type { Message, Route } from '../message.js';
import { TAP } from '../network.js';
import { sdp, type Body } from '../sdp.js';
import type { End } from './operator.js';

export interface LegOptions {
  /** The id and version in the offer, where they are passed on or never change. */
  readonly sdpOrigin?: string;
  /** The first INVITE is answered with this challenge, and sent again. */
  readonly challenge?: 401 | 407;
  /** Further headers of the INVITE, each with its line end. */
  readonly headers?: string;
}

type Sent = Partial<Message> & { method: string };

/** One dialog between two hosts, with no icid, as a tap sees it. Each method is given its time. */
export class TappedLeg {
  readonly callId: string;
  readonly sdpOrigin: string;
  readonly route: Route;
  answeredAt: number | null = null;
  endedAt: number | null = null;
  private readonly offer: Body;
  private readonly answer: Body;
  private cseq: number;
  /** How many requests each side has sent within the dialog. */
  private readonly sent = { caller: 0, callee: 0 };

  constructor(
    private readonly call: Call,
    readonly caller: End,
    readonly callee: End,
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
      inviteHeaders: () => options.headers ?? '',
      responseHeaders: '',
      link: { caller: caller.host, callee: callee.host },
    };
  }

  get talkMs(): number {
    return this.answeredAt === null || this.endedAt === null ? 0 : this.endedAt - this.answeredAt;
  }

  /** Gives the time of the INVITE that is taken. */
  dial(at: number): number {
    const { challenge } = this.options;
    let headers = '';
    if (challenge) {
      this.send(at, { method: 'INVITE', initial: true, body: this.offer });
      const route = { ...this.route, toTag: `${this.route.toTag}c` };
      at += this.call.random.delay(0, 40);
      this.send(at, { route, method: 'INVITE', initial: true, status: challenge });
      this.send(++at, { route, method: 'ACK', initial: true });
      at += this.call.random.delay(1, 60);
      this.cseq++;
      const name = challenge === 401 ? 'Authorization' : 'Proxy-Authorization';
      headers = `${name}: Digest username="${this.caller.account ?? ''}", realm="${this.callee.host}"\r\n`;
    }
    this.send(at, { method: 'INVITE', initial: true, headers, body: this.offer });
    this.send(at + 1, { method: 'INVITE', initial: true, status: 100 });
    return at;
  }

  /** A response to the INVITE, and the ACK of a final one. */
  respond(at: number, status: number, headers?: string): void {
    const body = status === 200 ? this.answer : undefined;
    if (status === 200) this.answeredAt = at;
    this.send(at, { method: 'INVITE', initial: true, status, headers, body });
    if (status >= 200) this.send(at + this.call.latency, { method: 'ACK', initial: status > 200 });
  }

  /** The 487 is left to the caller of this, since a relay may wait for the next leg's. */
  cancel(at: number): void {
    this.send(at, { method: 'CANCEL', initial: true });
    this.send(at, { method: 'CANCEL', initial: true, status: 200 });
  }

  /** The callee asks for the caller to be sent elsewhere (RFC 3515). */
  refer(at: number, target: string): void {
    const headers = `Refer-To: <${target}>\r\nReferred-By: <${this.route.to}>\r\n`;
    const acceptedAt = at + this.call.latency;
    this.request({ method: 'REFER', byCallee: true, headers }, at, acceptedAt, 202);
    const notify = { method: 'NOTIFY', headers: 'Event: refer\r\n' };
    this.request(notify, acceptedAt + 1, acceptedAt + this.call.latency);
  }

  hangUp(at: number, byCallee: boolean, confirmedAt = at + this.call.latency): void {
    this.endedAt = at;
    this.request({ method: 'BYE', byCallee }, at, confirmedAt);
  }

  private request(request: Sent, at: number, respondedAt: number, status = 200): void {
    const cseq = request.byCallee ? ++this.sent.callee : this.cseq + ++this.sent.caller;
    this.send(at, { ...request, cseq });
    this.send(respondedAt, { ...request, cseq, status, headers: '' });
  }

  private send(at: number, message: Sent): void {
    const { route, cseq } = this;
    this.call.steps.push({ at, hop: 0, message: { route, cseq, ...message } });
  }
}
