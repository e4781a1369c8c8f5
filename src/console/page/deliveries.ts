import type { Attempt, Delivery } from '../../correlation/delivery.js';
import type { Selection, Session } from '../../correlation/session.js';
import type { Content } from './dom.js';
import { dateTime, timeOfDay } from './format.js';
import { badge, code, facts, lines, note, table, type Tone } from './parts.js';

const TONES: Record<Attempt['outcome'], Tone> = {
  refused: 'bad',
  accepted: 'good',
  skipped: 'warn',
  unanswered: 'bad',
  deferred: 'warn',
};

/** Where the session should go, where it went, and each attempt on the way. */
export function deliveries({ ccf, ecf }: Session): Content {
  const parts = [selection('CCF', ccf), selection('ECF', ecf)];
  return parts.some(Boolean) ? parts : note('Neither a message nor the settings named one.');
}

function selection(kind: string, { candidates, selected, delivery }: Selection): Content {
  if (candidates.length === 0 && !delivery) return null;
  const candidate = (address: string): Content => [
    address,
    address === selected && badge('selected', 'plain'),
  ];
  return [
    facts({ [kind]: lines(candidates, candidate), ...(delivery && factsOf(delivery)) }),
    delivery && delivery.attempts.length > 0 && attempts(delivery),
  ];
}

function factsOf(delivery: Delivery): Record<string, Content> {
  const { state, peer, deliveredAt, outdated, coveredBy } = delivery;
  return {
    Delivery: [
      state,
      peer && ` to ${peer}`,
      deliveredAt && ` at ${dateTime(deliveredAt)}`,
      outdated && badge(`${outdated} since: billing must adjust`, 'warn'),
    ],
    'Sent as': code(coveredBy),
    'Session-Id': code(delivery.diameterSessionId),
  };
}

function attempts(delivery: Delivery): HTMLElement {
  return table(delivery.attempts, [
    ['Attempt', ({ at }) => timeOfDay(at), 'tight'],
    ['Peer', ({ peer }) => peer, 'tight'],
    ['Record', ({ record }) => record, 'tight'],
    ['Outcome', ({ outcome }) => badge(outcome, TONES[outcome])],
    ['Why', ({ reason }) => reason],
  ]);
}
