import { ApiError } from './api.js';
import { card, note } from './components.js';
import type { Content } from './dom.js';
import { sessionList } from './session-list.js';

/** Nothing in a text says which of these it is, so each is tried. */
const FIELDS = { icid: 'icid', callId: 'Call-ID', party: 'party' };
const FILTERS = ['state', 'finding', 'ioi', 'kind'];

export async function searchView(query: URLSearchParams): Promise<Content> {
  const filter = Object.fromEntries([...query].filter(([name]) => FILTERS.includes(name)));
  const heading = (...more: string[]): string => {
    const terms = [...more, ...Object.entries(filter).map((pair) => pair.join(' '))];
    return terms.length > 0 ? `Sessions with ${terms.join(' and ')}` : 'Sessions';
  };
  const text = query.get('q');
  if (!text) return card(heading(), (await sessionList(filter)) ?? note('There are none.'));

  const found = await Promise.all(
    Object.entries(FIELDS).map(async ([field, name]) => {
      const list = await sessionList({ ...filter, [field]: text }).catch((error: unknown) => {
        if (field === 'party' && error instanceof ApiError && error.status === 400) return null;
        throw error;
      });
      return list && card(heading(`this ${name}`), list);
    }),
  );
  return found.some(Boolean)
    ? found
    : card(heading(), note(`None has the icid, Call-ID or party “${text}”. Give the whole of it.`));
}
