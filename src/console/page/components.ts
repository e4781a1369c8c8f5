// What the views are built from.
import type { Query } from './api.js';
import { el, placed, type Content } from './dom.js';

export type Tone = 'good' | 'live' | 'warn' | 'bad' | 'plain';
export type Column<Row> = readonly [heading: string, cell: (row: Row) => Content, style?: string];

export const badge = (text: string, tone: Tone): HTMLElement => el('span', `badge ${tone}`, text);
export const note = (...content: Content[]): HTMLElement => el('p', 'note', content);
export const code = (text: string | null): Content => text && el('code', '', text);

export function card(title: string, ...content: Content[]): HTMLElement {
  return el('section', 'card', el('h2', '', title), content);
}

export function figure(name: string, value: Content, detail?: Content): HTMLElement {
  return el('div', 'figure', el('h3', '', name), el('strong', '', value), el('small', '', detail));
}

export const small = (...content: Content[]): HTMLElement => el('small', 'below', content);

/** A view's heading, which is the tab's title too, and what stands beside it. */
export function heading(title: Content, ...beside: Content[]): HTMLElement {
  return el('div', 'heading', el('h1', '', title), beside);
}

export function button(label: string, press: () => void): HTMLButtonElement {
  const element = el('button', '', label);
  element.type = 'button';
  element.onclick = press;
  return element;
}

export const addressOf = (query: Query): string => `#${new URLSearchParams(query).toString()}`;

/** Every link leads to a view of this page. */
export function link(query: Query, ...content: Content[]): HTMLElement {
  const anchor = el('a', '', content);
  anchor.href = addressOf(query);
  return anchor;
}

/** Links of which one may be the present choice. */
export function tabs(choices: readonly [label: string, to: Query, isChosen: boolean][]): Content {
  const links = choices.map(([label, to, isChosen]) => {
    const tab = link(to, label);
    if (isChosen) tab.ariaCurrent = 'true';
    return tab;
  });
  return el('div', 'tabs', links);
}

/** The pixels that a column of each style needs. */
const WIDTHS: Partial<Record<string, number>> = { name: 165, time: 110, number: 90, shares: 40 };
const USUAL_WIDTH = 135;

/** Where its columns do not fit, the style sheet makes each row a block of named values. */
export function table<Row>(rows: readonly Row[], columns: readonly Column<Row>[]): HTMLElement {
  const headings = columns.map(([name, , style = '']) => el('th', style, name));
  const cellsOf = (row: Row): Content =>
    columns.map(([name, valueOf, style = '']) => {
      const cell = el('td', style, valueOf(row));
      cell.dataset.name = name;
      return cell;
    });
  const body = rows.map((row) => el('tr', '', cellsOf(row)));
  const needs = columns.reduce((sum, [, , style = '']) => sum + (WIDTHS[style] ?? USUAL_WIDTH), 0);
  const whole = el('table', '', el('thead', '', el('tr', '', headings)), el('tbody', '', body));
  return placed(el('div', 'scrolls table', whole), { needs });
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
