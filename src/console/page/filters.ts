// A route's filters as a form. They live in the address, under the names that the API gives them.
import { parametersOf, type Parameter, type Query } from './api.js';
import { addressOf, link, tabs } from './components.js';
import { el, titled, type Content } from './dom.js';
import { DAY_MS, dayOf, isoOf } from './format.js';
import { later } from './loading.js';

const PAGING = ['limit', 'after'];

const LABELS: Partial<Query> = {
  q: 'Search',
  from: 'Since',
  to: 'Before',
  icid: 'icid',
  callId: 'Call-ID',
  calledPrefix: 'Called number starts',
  ioi: 'Operator',
  aliases: 'With aliases',
  asOf: 'As of record',
};

/** `maybeCharged` becomes "Maybe charged". */
const labelOf = (name: string): string =>
  LABELS[name] ??
  name.replace(/[A-Z]/g, (c) => ` ${c.toLowerCase()}`).replace(/^./, (c) => c.toUpperCase());

const without = (query: Query, isOut: (name: string, value: string) => boolean): Query =>
  Object.fromEntries(Object.entries(query).filter((entry) => !isOut(...entry)));

/** Shows a view anew, even if it is the present one. Empty values are left out. */
export function go(query: Query): void {
  const address = addressOf(without(query, (_, value) => value === ''));
  history[location.hash === address ? 'replaceState' : 'pushState'](null, '', address);
  dispatchEvent(new Event('hashchange'));
}

export type Span = readonly [label: string, from: string, to?: string];

export function recentSpans(): Span[] {
  const now = Date.now();
  return [
    ['Last hour', `${isoOf(now - DAY_MS / 24).slice(0, 16)}:00Z`],
    ['Today', dayOf(now)],
    ['Yesterday', dayOf(now - DAY_MS), dayOf(now)],
    ['Last 7 days', dayOf(now - 6 * DAY_MS)],
  ];
}

interface Form {
  /** What the address always has, such as the view. */
  readonly base: Query;
  readonly route: string;
  /** These are in sight, in this order, and the others fold away. By default all are in sight. */
  readonly first?: readonly string[];
  readonly spans?: readonly Span[];
}

export function filterForm(query: Query, { base, route, first, spans = [] }: Form): HTMLElement {
  const remove = (...names: string[]): Query => ({
    ...base,
    ...without(query, (name) => names.includes(name)),
  });
  const chips = Object.entries(query).map(([name, value]) => {
    const chip = link(remove(name), el('small', '', labelOf(name)), ` ${value} ×`);
    chip.className = 'chip';
    return titled(chip, 'Remove this filter');
  });
  const shortcuts = tabs(
    spans.map(([label, from, to]) => [
      label,
      { ...remove('from', 'to'), from, ...(to && { to }) },
      query.from === from && query.to === to,
    ]),
  );

  const fields = later(async () => {
    const all = (await parametersOf(route)).filter(({ name }) => !PAGING.includes(name));
    const shown = first?.flatMap((one) => all.filter(({ name }) => name === one)) ?? all;
    const folded = all.filter((parameter) => !shown.includes(parameter));
    const grid = (some: Parameter[], ...more: Content[]): HTMLElement =>
      el(
        'div',
        'fields',
        some.map((one) => field(one, query[one.name] ?? '')),
        more,
      );
    const more = el('details', '', el('summary', '', 'More filters'), grid(folded));
    more.open = folded.some(({ name }) => name in query);
    return [grid(shown, el('button', 'primary', 'Apply')), folded.length > 0 && more];
  });
  const active = chips.length > 0 && el('div', 'chips', chips, link(base, 'Clear all'));
  const form = el('form', 'card filters', spans.length > 0 && shortcuts, fields, active);
  form.onsubmit = (event) => {
    event.preventDefault();
    const inputs = [...form.querySelectorAll<HTMLInputElement>('[name]')];
    go({
      ...base,
      ...query,
      ...Object.fromEntries(inputs.map((one) => [one.name, one.value.trim()])),
    });
  };
  return form;
}

function field({ name, description = '', schema }: Parameter, value: string): HTMLElement {
  const choices = schema.type === 'boolean' ? ['true', 'false'] : schema.enum;
  const input = choices ? el('select', '') : el('input', '');
  if (input instanceof HTMLSelectElement) {
    const values = new Set(['', ...(choices ?? []), value]);
    input.append(...[...values].map((one) => new Option(one || 'any', one)));
  } else if (schema.format === 'date') input.type = 'date';
  else if (name === 'from' || name === 'to') input.placeholder = '2026-03-01 14:30';
  input.name = name;
  input.value = value;
  input.spellcheck = false;
  input.ariaLabel = labelOf(name);
  return titled(el('label', '', el('small', '', labelOf(name)), input), description);
}
