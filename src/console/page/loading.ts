// Content that has to be fetched. If that fails, only its own part of the page says so.
import { ApiError, get, type Page, type Query } from './api.js';
import { button, note } from './components.js';
import { el, fill, type Content } from './dom.js';
import { timeOfDay } from './format.js';

const PAGE_SIZE = 25;
const REFRESH = 'refresh';

export const messageOf = (error: unknown): string =>
  error instanceof Error ? error.message : String(error);

export function problem(error: unknown): HTMLElement {
  if (error instanceof ApiError && error.status === 403)
    return note(`Your key does not open this: ${error.message}`);
  const text = el('p', 'problem', messageOf(error));
  text.role = 'alert';
  return text;
}

async function busy(place: HTMLElement, work: () => Promise<unknown>): Promise<void> {
  place.ariaBusy = 'true';
  await work().finally(() => (place.ariaBusy = null));
}

export function later(load: () => Promise<Content>): HTMLElement {
  const place = el('div', '');
  const failed = (error: unknown): Content => [
    problem(error),
    !(error instanceof ApiError && error.status < 500) && button('Try again', attempt),
  ];
  const attempt = (): void => {
    fill(place, note('Loading…'));
    void busy(place, async () => fill(place, await load().catch(failed)));
  };
  attempt();
  return place;
}

/** A button whose work takes time. It keeps the focus, and after a failure can be pressed again. */
export function action(label: string, work: () => Promise<unknown>): HTMLElement {
  const outcome = el('div', '');
  const pressed = button(label, () => {
    if (pressed.ariaBusy) return;
    fill(outcome);
    void busy(pressed, () => work().catch((error: unknown) => fill(outcome, problem(error))));
  });
  return el('div', 'action', pressed, outcome);
}

/** The first page of a list, with a button for the next. Null if the list is empty. */
export async function paged<Item>(
  source: string | ((query: Query) => Promise<Page<Item>>),
  query: Query,
  draw: (items: Item[]) => HTMLElement,
  moreLabel = 'More',
): Promise<HTMLElement | null> {
  const load = (after: Query): Promise<Page<Item>> => {
    const whole = { limit: String(PAGE_SIZE), ...query, ...after };
    return typeof source === 'string' ? get(source, whole) : source(whole);
  };
  let page = await load({});
  if (page.items.length === 0) return null;

  const list = draw(page.items);
  const rowsOf = (drawn: HTMLElement): Element => drawn.querySelector('tbody') ?? drawn;
  const more = action(moreLabel, async () => {
    page = await load({ after: page.next ?? '' });
    const rows = [...rowsOf(draw(page.items)).children];
    rowsOf(list).append(...rows);
    rows[0]?.querySelector<HTMLElement>('a, summary')?.focus({ preventScroll: true });
    if (!page.next || rows.length === 0) more.remove();
  });
  return el('div', '', list, page.next && more);
}

interface Liveliness {
  readonly everyMs?: number;
  /** What stands above the old content once it is stale. */
  readonly whenStale?: (reason: string) => Content;
}

/** Content that is kept current. When it cannot be, what was known stays, and is marked as stale. */
export function live<Data>(
  load: () => Promise<Data>,
  draw: (data: Data) => Content,
  { everyMs = 5000, whenStale }: Liveliness = {},
): HTMLElement {
  const [warning, content] = [el('div', ''), el('div', '', note('Loading…'))];
  const place = el('div', 'refreshed', warning, content);
  let known: { json: string; at: string } | undefined;
  let dueAt = Infinity;

  const show = (data: Data): void => {
    const json = JSON.stringify(data);
    if (json !== known?.json) fillKeepingFocus(content, draw(data));
    known = { json, at: timeOfDay(new Date().toISOString()).slice(0, 8) };
    content.className = '';
    fill(warning);
  };
  const markStale = (error: unknown): void => {
    if (!known) {
      fill(content, problem(error));
      return;
    }
    content.className = 'stale';
    const text = `Stale: this is as of ${known.at} UTC.`;
    fill(warning, whenStale?.(`${messageOf(error)} ${text}`) ?? el('p', 'problem', text));
  };
  const refresh = async (): Promise<void> => {
    dueAt = Infinity;
    await load().then(show).catch(markStale);
    dueAt = Date.now() + everyMs;
  };
  place.addEventListener(REFRESH, () => {
    if (Date.now() >= dueAt) void refresh();
  });
  void busy(place, refresh);
  return place;
}

function fillKeepingFocus(place: HTMLElement, content: Content): void {
  const links = (): HTMLAnchorElement[] => [...place.querySelectorAll('a')];
  const href = links().find((link) => link === document.activeElement)?.href;
  fill(place, content);
  links()
    .find((link) => link.href === href)
    ?.focus({ preventScroll: true });
}

/** Only what is on the page is refreshed, so a view that was left costs nothing. */
export function refreshWhatIsDue(): void {
  for (const place of document.querySelectorAll('.refreshed'))
    place.dispatchEvent(new Event(REFRESH));
}
