import type { Call, Outcome } from './call.js';
import type { Route } from './message.js';
import { HOME_1, P_CSCF_1, S_CSCF_1 } from './network.js';

const EXPIRES_SECONDS = 600;

/** A handset registers, is challenged, and renews up to twice at half time (TS 24.229 §5.1.1). */
export function registered(call: Call): Outcome[] {
  const { from, fromTag } = call.route;
  const contact = `Contact: <sip:${fromTag}@192.0.2.4>;expires=${EXPIRES_SECONDS}\r\n`;
  const number = from.slice('sip:'.length, from.indexOf('@'));

  const statuses = [401, 200, 200, 200].slice(0, call.random.between(2, 4));
  return statuses.map((statusCode, place): Outcome => {
    const icid = `${call.icid}-${place}`;
    const granted = statusCode === 200;
    const vector = `P-Charging-Vector: icid-value=${icid};orig-ioi=${HOME_1}\r\n`;
    const route: Route = {
      ...call.route,
      to: from,
      requestUri: `sip:${HOME_1}`,
      hops: [P_CSCF_1, S_CSCF_1],
      inviteHeaders: (hop) => (hop === 0 ? contact : contact + vector),
      responseHeaders: granted ? `${contact}P-Associated-URI: <${from}>, <tel:${number}>\r\n` : '',
    };
    if (place > 1) call.now += (EXPIRES_SECONDS * 1000) / 2;
    call.transact(route, 'REGISTER', statusCode);
    const state = granted ? 'completed' : 'failed';
    return { state, statusCode, durationMs: 0, icid, kind: 'registration' };
  });
}
