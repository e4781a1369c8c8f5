import type { Session } from '../correlation/session.js';
import type { Route } from './message.js';
import * as network from './network.js';
import type { Random } from './random.js';
import { Script } from './script.js';

/** What really happened, as the flow decided it before any message was written. */
export interface Outcome {
  readonly state: 'completed' | 'cancelled' | 'failed';
  readonly statusCode: number;
  /** From the answer to the BYE, where they pass the caller's first hop. */
  readonly durationMs: number;
  // What is left out below is as for a plain call of the flow's caller, over all its legs.
  readonly icid?: string | null;
  /** Nearest the caller first. */
  readonly callIds?: readonly string[];
  readonly kind?: Session['kind'];
  readonly callingParty?: string;
  readonly chargedParties?: readonly Part[];
  readonly media?: Session['media'];
  readonly transfer?: Session['transfer'];
  /** In a network with accounts: each part of the call that has talk time, the caller's first. */
  readonly charges?: readonly TrueCharge[];
}

export interface TrueCharge {
  readonly party: string;
  readonly account: string | undefined;
  /** A carrier's is not. */
  readonly chargeable: boolean;
  /** A number or an extension. */
  readonly to: string;
  readonly durationMs: number;
}

/** Who pays for one part of a call. */
export interface Part {
  readonly party: string;
  readonly role: Session['chargedParties'][number]['role'];
  readonly to: string;
  readonly durationMs: number;
}

/** The caller pays as far as the callee, and the callee from there. */
export function divertedTo(target: string, { from, to }: Route, outcome: Outcome): Outcome {
  const { durationMs } = outcome;
  const chargedParties: Part[] = [
    { party: from, role: 'caller', to, durationMs },
    { party: to, role: 'diverter', to: target, durationMs },
  ];
  return { ...outcome, chargedParties };
}

/** One call in the making: its parties, its usual route, and the parts that flows share. */
export class Call extends Script {
  readonly icid: string;
  readonly route: Route;

  constructor(
    startAt: number,
    random: Random,
    readonly talkMs: number,
  ) {
    super(startAt, random);
    const { HOME_1, HOME_2, P_CSCF_1, S_CSCF_1, S_CSCF_2, P_CSCF_2 } = network;
    this.icid = random.id;
    const from = this.subscriber(HOME_1);
    const to = this.subscriber(HOME_2);
    const vector = `P-Charging-Vector: icid-value=${this.icid};orig-ioi=${HOME_1}`;
    const asserted = `P-Asserted-Identity: <${from}>\r\n`;
    const addresses = `P-Charging-Function-Addresses: ${network.CHARGING_ADDRESSES}\r\n`;
    const charged = `${asserted}${vector};icid-generated-at=${P_CSCF_1.name}\r\n`;
    this.route = {
      callId: `${random.id}@ue`,
      from,
      to,
      fromTag: random.id.slice(0, 8),
      toTag: random.id.slice(8, 14),
      origin: 'ue.example',
      hops: [P_CSCF_1, S_CSCF_1, S_CSCF_2, P_CSCF_2],
      branchesAt: 0,
      requestUri: to,
      // The handset sends no vector, and the addresses stay in the home network.
      inviteHeaders: (hop) => (hop === 0 ? '' : hop === 1 ? charged + addresses : charged),
      responseHeaders: `${vector};term-ioi=${HOME_2}\r\n`,
    };
  }

  /** North American numbers from 555-0100 to 555-0199 are set aside for fiction. */
  number(): string {
    return `+1${this.random.between(201, 989)}5550${this.random.between(100, 199)}`;
  }

  subscriber(domain: string): string {
    return `sip:${this.number()}@${domain}`;
  }

  /** A further branch from the callee's S-CSCF. */
  branchTo(last: network.Element): Route {
    const { route } = this;
    const hops = [...route.hops.slice(0, -1), last];
    return { ...route, hops, branchesAt: hops.length - 1, toTag: `${route.toTag}b` };
  }

  /** The INVITE, and the 100 of the first two hops. */
  dial(route: Route): void {
    this.invite(route, 0);
    this.respond(route, 100, 0, 1);
  }

  ring(...routes: Route[]): void {
    this.wait(100, 900);
    for (const route of routes.toReversed()) this.respond(route, 180);
    this.wait(500, 6000);
  }

  /** The 200 and its ACK. Gives the time at which the 200 passes the caller's first hop. */
  answer(routes: readonly Route[]): number {
    for (const route of routes.toReversed()) this.respond(route, 200);
    const answeredAt = this.now;
    for (const route of routes) this.acknowledge(route);
    return answeredAt;
  }

  /** The answer, `meanwhile`, and the BYE from either side. */
  talk(routes: readonly Route[], meanwhile?: () => void): Outcome {
    const answeredAt = this.answer(routes);
    meanwhile?.();

    const byCallee = this.random.chance(0.4);
    const hopsToFirst = byCallee ? routes.reduce((sum, { hops }) => sum + hops.length, 0) : 1;
    const travel = hopsToFirst * this.latency;
    const durationMs = Math.max(this.talkMs, this.now + travel - answeredAt);
    this.now = answeredAt + durationMs - travel;
    this.exchange(routes, 'BYE', byCallee);
    return { state: 'completed', statusCode: 200, durationMs };
  }
}
