// What the service flows share.
import type { Call, Outcome } from '../call.js';
import type { Route } from '../message.js';
import { AS_1, HOME_1, P_CSCF_1, P_CSCF_2, S_CSCF_1, S_CSCF_2 } from '../network.js';

/** From London's range for fiction. */
export function numberAbroad({ random }: Call): string {
  return `tel:+442079460${random.between(100, 899)}`;
}

export interface LegOptions extends Partial<Route> {
  /** By default the call's. */
  readonly icid?: string;
  /** The P-Asserted-Identity; by default as in From. */
  readonly asserted?: string;
  /** Further headers of its first request. */
  readonly headers?: string;
}

/** A further dialog, with its own Call-ID and tags. By default it is like the caller's. */
export function newLeg(call: Call, name: string, options: LegOptions = {}): Route {
  const { from = call.route.from, to = call.route.to } = options;
  const { icid = call.icid, asserted = from, headers = '', ...changes } = options;
  const vector = `P-Charging-Vector: icid-value=${icid};orig-ioi=${HOME_1}\r\n`;
  return {
    ...call.route,
    callId: `${call.icid}@${name}`,
    fromTag: `${call.route.fromTag}${name}`,
    toTag: `${call.route.toTag}${name}`,
    requestUri: to,
    inviteHeaders: () => `P-Asserted-Identity: <${asserted}>\r\n${vector}${headers}`,
    responseHeaders: vector,
    ...changes,
  };
}

/** The caller's leg to an application server, and the server's leg to the callee. */
export function throughServer(call: Call): [near: Route, far: Route] {
  return [
    { ...call.route, hops: [P_CSCF_1, S_CSCF_1, AS_1] },
    newLeg(call, 'as', { origin: AS_1.name, hops: [S_CSCF_1, S_CSCF_2, P_CSCF_2] }),
  ];
}

/** Dials, rings and answers over legs that are put end to end. */
export function connect(call: Call, ...routes: Route[]): void {
  for (const route of routes) call.dial(route);
  call.ring(...routes);
  call.answer(routes);
}

/** Talks for the call's time, and hangs up from either side. */
export function talkAndHangUp(call: Call, ...routes: Route[]): void {
  call.now += call.talkMs;
  call.exchange(routes, 'BYE', call.random.chance(0.4));
}

/** From a leg's answer to its BYE, where they pass its first hop. */
export function talkTimeOf({ steps }: Call, route: Route): number {
  const own = steps.filter(({ message, hop }) => message.route === route && hop === 0);
  const answer = own.find(({ message }) => message.status === 200);
  const bye = own.find(({ message }) => message.method === 'BYE');
  return (bye?.at ?? NaN) - (answer?.at ?? NaN);
}

/** A session of these legs, which lasts as long as the first. */
export function completed(call: Call, first: Route, ...others: Route[]): Outcome {
  return {
    state: 'completed',
    statusCode: 200,
    durationMs: talkTimeOf(call, first),
    callingParty: first.from,
    callIds: [first, ...others].map(({ callId }) => callId),
  };
}
