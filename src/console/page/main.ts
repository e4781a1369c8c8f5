// The address's fragment says what is shown, so every view can be bookmarked and passed on.
import { KEY_NEEDED, keyring } from './api.js';
import { later } from './components.js';
import { fill, find, type Content } from './dom.js';
import { overviewView } from './overview-view.js';
import { searchView } from './search-view.js';
import { STATE_TONES } from './session-list.js';
import { sessionView } from './session-view.js';

const main = find('main', HTMLElement);
const text = find('#text', HTMLInputElement);
const state = find('#state', HTMLSelectElement);
const keyForm = find('#key-form', HTMLFormElement);
const key = find('#key', HTMLInputElement);
const forget = find('#forget', HTMLButtonElement);

function viewOf(query: URLSearchParams): Promise<Content> {
  const id = query.get('session');
  if (id) return sessionView(id);
  return query.size > 0 ? searchView(query) : Promise.resolve(overviewView());
}

function show(): void {
  const query = new URLSearchParams(location.hash.slice(1));
  text.value = query.get('q') ?? '';
  state.value = query.get('state') ?? '';
  keyForm.hidden = true;
  main.hidden = false;
  forget.hidden = keyring.get() === null;
  fill(main, later(viewOf(query)));
}

function askForKey(): void {
  find('#key-refused', HTMLElement).hidden = keyring.get() === null;
  keyring.forget();
  main.hidden = forget.hidden = true;
  keyForm.hidden = false;
  key.focus();
}

find('#search', HTMLFormElement).onsubmit = (event) => {
  event.preventDefault();
  const query = new URLSearchParams({ q: text.value.trim() });
  if (state.value) query.set('state', state.value);
  const fragment = `#${query.toString()}`;
  if (location.hash === fragment) show();
  else location.hash = fragment;
};

keyForm.onsubmit = (event) => {
  event.preventDefault();
  keyring.set(key.value.trim());
  keyForm.reset();
  show();
};

forget.onclick = () => {
  keyring.forget();
  show();
};

state.append(...Object.keys(STATE_TONES).map((name) => new Option(name)));
addEventListener(KEY_NEEDED, askForKey);
addEventListener('hashchange', show);
show();
