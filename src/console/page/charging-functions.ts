import type { ChargingFunction } from '../../charging-functions/peers/charging-function.js';
import { get, type Page } from './api.js';
import { badge, lines, note, table, type Tone } from './components.js';
import { el, type Content } from './dom.js';
import { count, dateTime } from './format.js';

const TONES: Record<ChargingFunction['state'], Tone> = {
  up: 'good',
  down: 'bad',
  connecting: 'warn',
};

export async function chargingFunctions(): Promise<Content> {
  const { items } = await get<Page<ChargingFunction>>('charging-functions');
  if (items.length === 0) return note('None is listed in the settings, or marked down.');
  return table(items, [
    ['Address', ({ address }) => address, 'tight'],
    ['Kind', ({ kind }) => kind?.toUpperCase() ?? 'not listed', 'tight'],
    ['Health', health],
    ['Waiting', backlog, 'number'],
  ]);
}

function health({ state, reason, instances }: ChargingFunction): Content {
  const dissenting = instances.filter((instance) => instance.state !== state);
  return [
    badge(state, TONES[state]),
    reason && ` ${reason}`,
    lines(dissenting, (one) =>
      el('small', '', `${one.state} for ${one.originHost} ${one.reason ?? ''}`),
    ),
  ];
}

function backlog({ backlog, oldestQueuedAt }: ChargingFunction): Content {
  const since = oldestQueuedAt && el('small', '', `since ${dateTime(oldestQueuedAt)}`);
  return [count(backlog), el('div', '', since)];
}
