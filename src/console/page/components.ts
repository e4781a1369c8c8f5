// What the views are built from.
import { ApiError } from './api.js';
import { el, fill, type Content } from './dom.js';

export type Tone = 'good' | 'live' | 'warn' | 'bad' | 'plain';
export type Column<Row> = readonly [heading: string, cell: (row: Row) => Content, style?: string];

export const badge = (text: string, tone: Tone): HTMLElement => el('span', `badge ${tone}`, text);
export const note = (...content: Content[]): HTMLElement => el('p', 'note', content);
export const code = (text: string | null): Content => text && el('code', '', text);

export function card(heading: string, ...content: Content[]): HTMLElement {
  return el('section', 'card', el('h2', '', heading), content);
}

export function figure(name: string, value: Content, detail?: Content): HTMLElement {
  return el('div', 'figure', el('h3', '', name), el('strong', '', value), el('small', '', detail));
}

/** Every link leads to a view of this page. */
export function link(query: Record<string, string>, ...content: Content[]): HTMLElement {
  const anchor = el('a', '', content);
  anchor.href = `#${new URLSearchParams(query).toString()}`;
  return anchor;
}

export function table<Row>(rows: readonly Row[], columns: readonly Column<Row>[]): HTMLElement {
  const headings = columns.map(([heading, , style = '']) => el('th', style, heading));
  const cellsOf = (row: Row): Content =>
    columns.map(([, cell, style = '']) => el('td', style, cell(row)));
  const body = rows.map((row) => el('tr', '', cellsOf(row)));
  return el(
    'div',
    'scrolls',
    el('table', '', el('thead', '', el('tr', '', headings)), el('tbody', '', body)),
  );
}

/** Names and values. One without a value is left out. */
export function facts(values: Record<string, Content>): HTMLElement {
  const known = Object.entries(values).filter(([, value]) =>
    Array.isArray(value) ? value.length > 0 : value,
  );
  return el(
    'dl',
    '',
    known.map(([name, value]) => [el('dt', '', name), el('dd', '', value)]),
  );
}

export function lines<T>(items: readonly T[], show: (item: T) => Content): Content[] {
  return items.map((item) => el('div', '', show(item)));
}

export function problem(error: unknown): HTMLElement {
  const text = error instanceof Error ? error.message : String(error);
  return error instanceof ApiError && error.status === 403
    ? note(`Your key does not open this: ${text}`)
    : el('p', 'problem', text);
}

/** Content that has to be fetched. If that fails, only this part of the page says so. */
export function later(content: Promise<Content>): HTMLElement {
  const place = el('div', '', note('Loading…'));
  place.ariaBusy = 'true';
  void content.catch(problem).then((loaded) => {
    fill(place, loaded);
    place.ariaBusy = null;
  });
  return place;
}
