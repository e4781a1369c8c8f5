import type { Session } from '../../../correlation/session.js';
import { facts, lines, link, note } from '../components.js';
import { el, type Content } from '../dom.js';

type Transits = Session['transitIoi']['request'];

/** The operators that the call crossed, each way. */
export function ioiPath({ origIoi, termIoi, transitIoi, ioiPairs }: Session): Content {
  const { request, response } = transitIoi;
  if (!origIoi && !termIoi && request.length + response.length === 0)
    return note('No message named an operator.');

  const [orig, term] = [() => operator('orig', origIoi), () => operator('term', termIoi)];
  return facts({
    Request: el('ol', 'path', orig(), transits(request), term()),
    Response: response.length > 0 && el('ol', 'path', term(), transits(response), orig()),
    Pairs: lines(
      ioiPairs,
      (pair) => `type ${pair.type}: ${pair.orig ?? '?'} → ${pair.term ?? '?'}`,
    ),
  });
}

function operator(role: string, ioi: string | null, absent = 'unknown'): HTMLElement {
  return el('li', ioi ? '' : 'absent', el('small', '', role), ioi ? link({ ioi }, ioi) : absent);
}

function transits(entries: Transits): Content {
  return entries.map(({ name, index }, at) => {
    const isAfterGap = index > (entries[at - 1]?.index ?? 0) + 1;
    return [isAfterGap && operator('gap', null), operator(`transit ${index}`, name, 'void')];
  });
}
