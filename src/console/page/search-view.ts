import type { Overview } from '../../api/monitoring/overview.controller.js';
import { ApiError, download, get, nullIf, type Query } from './api.js';
import { addressOf, card, heading, link, note } from './components.js';
import { el, pasted, type Content } from './dom.js';
import { filterForm, recentSpans } from './filters.js';
import { DAY_MS, dayOf } from './format.js';
import { action, later, paged } from './loading.js';
import { newestStart, sessionOf, sessionTable } from './session-list.js';

const UUID = /^(?:\S*#session=)?([\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12})$/i;
/** Any one of these keeps a search from reading through the whole ledger. */
const INDEXED =
  /^(?:(?:icid|callId|party|payer|account|from)=.*|open=true|settled=false|state=(?:setup|active))$/s;
const LARGE_LEDGER_RECORDS = 100_000;

export function searchView(query: Query): Content {
  const { q, ...filter } = query;
  return [
    heading(q ? `Calls for ${pasted(q)}` : 'Calls'),
    filterForm(query, {
      base: { view: 'sessions' },
      route: 'sessions',
      first: ['from', 'to', 'state', 'kind', 'finding', 'account'],
      spans: recentSpans(),
    }),
    later(() => (q ? search(valueIn(pasted(q)), filter) : browse(filter))),
  ];
}

/** A whole header line may have been pasted. */
function valueIn(text: string): string {
  const [, icid] = /icid-value="?([^";]+)/i.exec(text) ?? [];
  return icid ?? text.replace(/^(?:call-id|from|to|p-[\w-]+):\s*/i, '');
}

async function results(title: string, filter: Query): Promise<HTMLElement | null> {
  const query = { order: 'desc', ...filter };
  const more = query.order === 'desc' ? 'Older' : 'Newer';
  const list = await paged('sessions', query, sessionTable, more);
  const csv = action('Download CSV', () => download('sessions.csv', query));
  return list && el('section', 'card', el('div', 'heading', el('h2', '', title), csv), list);
}

async function browse(filter: Query): Promise<Content> {
  const from = await boundOf(filter);
  const list = await results('Sessions', from ? { ...filter, from } : filter);
  const all = link({ ...filter, from: dayOf(0) }, 'Search the whole ledger');
  return [
    from && el('p', 'banner live', `The ledger is large, so this search starts on ${from}. `, all),
    list ?? card('Sessions', note('No session matches.')),
  ];
}

/** The first day to search, if the filters have no index and there is much to read through. */
async function boundOf(filter: Query): Promise<string | null> {
  const terms = Object.entries(filter).filter(([name]) => name !== 'order' && name !== 'to');
  if (terms.length === 0 || terms.some((term) => INDEXED.test(term.join('=')))) return null;
  if ((await get<Overview>('overview')).lastSequence < LARGE_LEDGER_RECORDS) return null;
  return dayOf((Date.parse(filter.to ?? '') || (await newestStart())) - DAY_MS);
}

/** Nothing in a text says what it names, so each meaning is tried. */
async function search(text: string, filter: Query): Promise<Content> {
  const [, id] = UUID.exec(text) ?? [];
  const isThere = id && (await sessionOf(id).catch(nullIf(404)));
  if (isThere) {
    location.replace(addressOf({ session: id }));
    return null;
  }

  const as = async (field: string, name: string, value = text): Promise<Content> =>
    field in filter ? null : results(`Sessions with this ${name}`, { ...filter, [field]: value });
  const found = await Promise.all([
    as('party', 'party').catch((error: unknown) => {
      const isNoParty = error instanceof ApiError && error.message.startsWith('party:');
      if (!isNoParty) throw error;
      const isName = /^[\w.~-]+$/.test(text);
      return Promise.all([as('payer', 'account'), isName && as('party', 'name', `sip:${text}`)]);
    }),
    as('callId', 'Call-ID'),
    as('icid', 'icid'),
  ]);
  if (found.flat().some(Boolean)) return found;
  return card(
    'Sessions',
    note(
      `No session has the party, account, Call-ID, icid or id “${text}”. `,
      Object.keys(filter).length > 0
        ? ['Filters are set: ', link({ q: text }, 'search without them'), '.']
        : 'Give the whole of it.',
    ),
  );
}
