// The address's fragment says what is shown, so every view can be bookmarked and passed on.
import { CHANGED, KEY_NEEDED, keyring, type Query } from './api.js';
import { deliveriesView, recordsView, rejectsView } from './billing/lists.js';
import { periodsView } from './billing/periods.js';
import { reviewView } from './billing/review.js';
import { settlementView } from './billing/settlement.js';
import { heading } from './components.js';
import { el, fill, find, pasted, type Content } from './dom.js';
import { go } from './filters.js';
import { refreshWhatIsDue } from './loading.js';
import { overviewView } from './overview/view.js';
import { searchView } from './search-view.js';
import { sessionView } from './session/view.js';

const VIEWS = new Map<string, (query: Query) => Content>([
  ['overview', overviewView],
  ['sessions', searchView],
  ['review', reviewView],
  ['settlement', settlementView],
  ['periods', periodsView],
  ['deliveries', deliveriesView],
  ['records', recordsView],
  ['rejects', rejectsView],
]);
const KEPT_VISITS = 20;

/** A view as it was left, so that Back returns to the same rows and the same place. */
interface Visit {
  readonly content: HTMLElement;
  scrollY: number;
  focus: HTMLElement | null;
}

const main = find('main', HTMLElement);
const text = find('#text', HTMLInputElement);
const keyForm = find('#key-form', HTMLFormElement);
const key = find('#key', HTMLInputElement);
const keyRefused = find('#key-refused', HTMLElement);
const forget = find('#forget', HTMLButtonElement);

/** By a number that is kept in each entry of the browser's history. */
const visits = new Map<unknown, Visit>();
let current: Visit | undefined;

function readAddress(): { view: string; query: Query } {
  const { view, ...query } = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  return { view: view ?? (Object.keys(query).length > 0 ? 'sessions' : 'overview'), query };
}

function newVisit(view: string, query: Query): Visit {
  const content = query.session
    ? sessionView(query.session)
    : (VIEWS.get(view)?.(query) ?? heading('The console has no such view'));
  const visit = { content: el('div', '', content), scrollY: 0, focus: null };
  history.replaceState(Math.random(), '');
  visits.set(history.state, visit);
  if (visits.size > KEPT_VISITS) visits.delete(visits.keys().next().value);
  return visit;
}

function show(): void {
  const { view, query } = readAddress();
  const focus = document.activeElement instanceof HTMLElement ? document.activeElement : null;
  if (current) Object.assign(current, { scrollY, focus: main.contains(focus) ? focus : null });
  current = visits.get(history.state) ?? newVisit(view, query);

  text.value = query.q ?? '';
  for (const tab of document.querySelectorAll<HTMLElement>('nav a'))
    tab.ariaCurrent = tab.dataset.view === view ? 'page' : null;
  keyForm.hidden = true;
  main.hidden = false;
  forget.hidden = keyring.get() === null;
  fill(main, current.content);
  if (focus !== text) (current.focus ?? main).focus({ preventScroll: true });
  scrollTo(0, current.scrollY);
  refreshWhatIsDue();
}

function showAfresh(): void {
  visits.clear();
  show();
}

function askForKey(): void {
  if (!keyForm.hidden) return;
  fill(keyRefused, keyring.get() !== null && 'The service does not know that key.');
  keyring.forget();
  visits.clear();
  fill(main);
  main.hidden = forget.hidden = true;
  keyForm.hidden = false;
  key.focus();
}

find('#search', HTMLFormElement).onsubmit = (event) => {
  event.preventDefault();
  const { view, query } = readAddress();
  const filters = view === 'sessions' && !query.session ? query : {};
  go({ view: 'sessions', ...filters, q: text.value.trim() });
};

keyForm.onsubmit = (event) => {
  event.preventDefault();
  const token = pasted(key.value).replace(/^["']?(?:authorization:\s*)?(?:bearer\s+)?|["']$/gi, '');
  if (!/^[!-~]+$/.test(token)) {
    fill(keyRefused, 'A key is one word of ASCII letters, digits and signs.');
    return;
  }
  keyring.set(token);
  keyForm.reset();
  showAfresh();
};

forget.onclick = () => {
  keyring.forget();
  showAfresh();
};

new MutationObserver(() => {
  const title = main.hidden ? 'API key' : main.querySelector('h1')?.textContent;
  document.title = title ? `${title} · Hopledger` : 'Hopledger';
}).observe(main, { childList: true, subtree: true, attributeFilter: ['hidden'] });

history.scrollRestoration = 'manual';
addEventListener(KEY_NEEDED, askForKey);
addEventListener(CHANGED, () => visits.clear());
addEventListener('hashchange', show);
setInterval(refreshWhatIsDue, 1000);
show();
