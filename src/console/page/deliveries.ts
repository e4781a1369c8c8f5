import type { Attempt, Delivery, DeliveryPart } from '../../correlation/delivery.js';
import type { Selection, Session } from '../../correlation/session.js';
import { badge, code, facts, lines, note, table, type Tone } from './components.js';
import { el, type Content } from './dom.js';
import { dateTime, duration, timeOfDay } from './format.js';

const TONES: Record<Attempt['outcome'], Tone> = {
  refused: 'bad',
  accepted: 'good',
  skipped: 'warn',
  unanswered: 'bad',
  deferred: 'warn',
  short: 'bad',
};

const STATE_TONES: Partial<Record<Delivery['state'], Tone>> = {
  pending: 'live',
  delivered: 'good',
  short: 'bad',
  refused: 'bad',
  unroutable: 'bad',
};

/** The state of a delivery or of a part, with what makes it worth a look. */
export function deliveryState(delivery: Delivery | DeliveryPart): Content {
  const { state, resultCode, requestedUnits, grantedUnits, maybeCharged } = delivery;
  const isShort = grantedUnits !== null && grantedUnits !== requestedUnits;
  return [
    badge(
      state === 'refused' ? `refused ${resultCode ?? ''}` : state,
      STATE_TONES[state] ?? 'plain',
    ),
    isShort && ` ${grantedUnits} of ${requestedUnits ?? 0} granted `,
    maybeCharged && badge('may have been charged', 'warn'),
  ];
}

/** Where the session should go, where it went, and each attempt on the way. */
export function deliveries({ ccf, ecf }: Session): Content {
  const parts = [selection('CCF', ccf), selection('ECF', ecf)];
  return parts.some(Boolean) ? parts : note('Neither a message nor the settings named one.');
}

function selection(kind: string, { candidates, selected, delivery }: Selection): Content {
  if (candidates.length === 0 && !delivery) return null;
  // A header may know the peer by another name.
  const addresses = [...new Set([...candidates, ...(delivery?.peer ? [delivery.peer] : [])])];
  const candidate = (address: string): Content => [
    address,
    address === selected && badge('selected', 'plain'),
    address === delivery?.peer && badge('took it', 'good'),
  ];
  return [
    facts({ [kind]: lines(addresses, candidate), ...(delivery && factsOf(delivery)) }),
    delivery && delivery.parts.length > 0 && parts(delivery),
    delivery && delivery.attempts.length > 0 && attempts(delivery),
  ];
}

function factsOf(delivery: Delivery): Record<string, Content> {
  const { peer, deliveredAt, outdated, coveredBy } = delivery;
  return {
    Delivery: [
      deliveryState(delivery),
      deliveredAt && ` to ${peer ?? ''} at ${dateTime(deliveredAt)}`,
      outdated && badge(`${outdated} since: billing must adjust`, 'warn'),
    ],
    'Sent as': code(coveredBy),
    'Session-Id': code(delivery.diameterSessionId),
  };
}

function parts(delivery: Delivery): HTMLElement {
  return table(delivery.parts, [
    ['Party', ({ party, role }) => [party, el('div', '', el('small', '', role))], 'clipped'],
    ['To', ({ to }) => to, 'clipped'],
    ['Time', ({ durationMs }) => durationMs !== null && duration(durationMs), 'number'],
    ['Outcome', (part) => [deliveryState(part), el('div', '', el('small', '', part.server))]],
  ]);
}

function attempts(delivery: Delivery): HTMLElement {
  return table(delivery.attempts, [
    ['Attempt', ({ at }) => timeOfDay(at), 'tight'],
    ['Peer', ({ peer }) => peer, 'tight'],
    ['Record', ({ record, part }) => (part ? `${record}, part ${part + 1}` : record), 'tight'],
    ['Outcome', ({ outcome }) => badge(outcome, TONES[outcome])],
    ['Why', ({ reason }) => reason],
  ]);
}
