import type { ChargingFunction } from '../../charging-functions/peers/charging-function.js';
import type { Attempt, Delivery, DeliveryPart } from '../../correlation/delivery.js';
import type { Selection, Session } from '../../correlation/session.js';
import { get, type Page } from './api.js';
import { badge, code, facts, lines, link, note, small, table, type Tone } from './components.js';
import type { Content } from './dom.js';
import { dateTime, duration, nameOf, timeOfDay } from './format.js';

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

export async function chargingFunctions(): Promise<ChargingFunction[]> {
  return (await get<Page<ChargingFunction>>('charging-functions')).items;
}

/** Why a delivery has not gone. `peers` are those that could take it. */
export function whyOwed(delivery: Delivery, peers: readonly ChargingFunction[]): string | null {
  const { state, heldFor, attempts } = delivery;
  const last = attempts.at(-1);
  const failure =
    last && last.outcome !== 'accepted' && `${last.peer}: ${last.reason || last.outcome}`;
  if (state === 'unroutable') return 'None of its charging functions is listed in the settings.';
  if (state === 'refused') return failure || null;
  if (state !== 'pending') return null;
  if (heldFor) return `It timed out, and waits for late reports from ${heldFor} that may end it.`;
  if (peers.length > 0 && peers.every((peer) => peer.state !== 'up')) {
    const states = peers.map(({ address, reason }) => `${address} (${reason ?? 'connecting'})`);
    return `It waits because none of its charging functions is up: ${states.join(', ')}.`;
  }
  return failure ? `It will be tried again, after ${failure}.` : 'It waits for its turn.';
}

/** Where the session should go, where it went, and each attempt on the way. */
export async function deliveries({ ccf, ecf }: Session): Promise<Content> {
  const isPending = [ccf, ecf].some(({ delivery }) => delivery?.state === 'pending');
  const peers = isPending ? await chargingFunctions() : [];
  const parts = [selection('ccf', ccf, peers), selection('ecf', ecf, peers)];
  return parts.some(Boolean) ? parts : note('Neither a message nor the settings named one.');
}

function selection(
  kind: string,
  { candidates, selected, delivery }: Selection,
  peers: readonly ChargingFunction[],
): Content {
  if (candidates.length === 0 && !delivery) return null;
  // A header may know the peer by another name.
  const addresses = [...new Set([...candidates, ...(delivery?.peer ? [delivery.peer] : [])])];
  const candidate = (address: string): Content => [
    address,
    address === selected && badge('selected', 'plain'),
    address === delivery?.peer && badge('took it', 'good'),
  ];
  const ofKind = peers.filter((peer) => peer.kind === kind);
  const named = ofKind.filter(({ address, aliases }) =>
    [address, ...aliases].some((name) => candidates.includes(name)),
  );
  return [
    facts({
      [kind.toUpperCase()]: lines(addresses, candidate),
      ...(delivery && factsOf(delivery, named.length > 0 ? named : ofKind)),
    }),
    delivery && delivery.parts.length > 0 && parts(delivery),
    delivery && delivery.attempts.length > 0 && attempts(delivery),
  ];
}

function factsOf(delivery: Delivery, peers: readonly ChargingFunction[]): Record<string, Content> {
  const { peer, deliveredAt, outdated, coveredBy } = delivery;
  return {
    Delivery: [
      deliveryState(delivery),
      deliveredAt && ` to ${peer ?? ''} at ${dateTime(deliveredAt)}`,
      outdated && badge(`${outdated} since: billing must adjust`, 'warn'),
    ],
    Why: whyOwed(delivery, peers),
    'Sent as': coveredBy && link({ session: coveredBy }, code(coveredBy)),
    'Session-Id': code(delivery.diameterSessionId),
  };
}

function parts(delivery: Delivery): HTMLElement {
  return table(delivery.parts, [
    ['Party', ({ party, role }) => [nameOf(party), small(role)], 'payer'],
    ['To', ({ to }) => nameOf(to), 'payer'],
    ['Time', ({ durationMs }) => durationMs !== null && duration(durationMs), 'number'],
    ['Outcome', (part) => [deliveryState(part), small(part.server)]],
  ]);
}

function attempts(delivery: Delivery): HTMLElement {
  const record = ({ record, part }: Attempt): string =>
    part ? `${record}, part ${part + 1}` : record;
  return table(delivery.attempts, [
    ['Attempt', (attempt) => [timeOfDay(attempt.at), small(record(attempt))], 'time'],
    ['Peer', ({ peer }) => peer, 'name'],
    ['Outcome', ({ outcome, reason }) => [badge(outcome, TONES[outcome]), reason], 'whole'],
  ]);
}
