import type { Message, Route } from './message.js';
import type { Random } from './random.js';
import type { Body } from './sdp.js';

/** One message passing one hop. */
export interface Step {
  /** True time, which no node's clock need show. */
  readonly at: number;
  readonly message: Message;
  readonly hop: number;
}

/** Writes down the messages of one call as they pass from hop to hop. */
export class Script {
  readonly steps: Step[] = [];
  /** The time from one hop to the next. */
  readonly latency: number;
  /** Of the caller's latest request. */
  cseq = 1;
  private calleeCseq = 0;

  constructor(
    public now: number,
    readonly random: Random,
  ) {
    this.latency = random.between(2, 12);
  }

  wait(min: number, max: number): void {
    this.now += this.random.between(min, max);
  }

  /** Passes a message through the hops `from` to `to`, in either direction. */
  pass(message: Message, from: number, to: number): void {
    const step = from <= to ? 1 : -1;
    for (let hop = from; hop !== to + step; hop += step) {
      this.now += this.latency;
      this.steps.push({ at: this.now, message, hop });
    }
  }

  invite(route: Route, from = route.branchesAt): void {
    this.pass({ route, method: 'INVITE', cseq: this.cseq, initial: true }, from, lastHop(route));
  }

  /** A response to the INVITE, from the route's end back to the hop `to`. */
  respond(route: Route, status: number, to = 0, from = lastHop(route)): void {
    this.pass({ route, method: 'INVITE', cseq: this.cseq, initial: true, status }, from, to);
  }

  /** RFC 3261 §17.1.1.3: a failure and its ACK. */
  refuse(route: Route, status: number, to = 0): void {
    this.respond(route, status, to);
    this.pass({ route, method: 'ACK', cseq: this.cseq, initial: true }, to, lastHop(route));
  }

  /** §9: the CANCEL, its 200, and the 487 to the INVITE. */
  cancel(route: Route, from = 0): void {
    const cancel = { route, method: 'CANCEL', cseq: this.cseq, initial: true };
    this.pass(cancel, from, lastHop(route));
    this.pass({ ...cancel, status: 200 }, lastHop(route), from);
    this.refuse(route, 487, from);
  }

  acknowledge(route: Route): void {
    this.pass({ route, method: 'ACK', cseq: this.cseq }, 0, lastHop(route));
  }

  /** A request outside a dialog, and its final response. */
  transact(route: Route, method: string, status: number, body?: Body): void {
    const request = { route, method, cseq: this.cseq++, initial: true };
    this.pass({ ...request, body }, 0, lastHop(route));
    this.pass({ ...request, status }, lastHop(route), 0);
  }

  /** A request within the dialog and its 2xx, through routes that B2BUAs put end to end. */
  exchange(
    routes: readonly Route[],
    method: string,
    byCallee: boolean,
    { headers, body, status = 200 }: Pick<Message, 'headers' | 'body' | 'status'> = {},
  ): void {
    const cseq = byCallee ? ++this.calleeCseq : ++this.cseq;
    const onward = byCallee ? routes.toReversed() : routes;
    const endsOf = (route: Route): [number, number] =>
      byCallee ? [lastHop(route), 0] : [0, lastHop(route)];
    for (const route of onward)
      this.pass({ route, method, cseq, byCallee, headers, body }, ...endsOf(route));
    for (const route of onward.toReversed()) {
      const [first, last] = endsOf(route);
      this.pass({ route, method, cseq, byCallee, status, body }, last, first);
    }
  }
}

function lastHop({ hops }: Route): number {
  return hops.length - 1;
}
