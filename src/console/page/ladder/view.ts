import type { Session } from '../../../correlation/session.js';
import type { TimelineEntry } from '../../../correlation/timeline.js';
import { get, type Page } from '../api.js';
import { note } from '../components.js';
import { el, fill, type Content } from '../dom.js';
import { draw } from './draw.js';
import type { Ladder } from './ladder.js';
import { hasAddresses, layOut } from './lay-out.js';

const LEGENDS: Record<Ladder['by'], string> = {
  hop: "A dot is a node that saw the message, with the seconds on that node's own clock. ",
  address: 'Each lane is an address, and each arrow a packet. ',
};

export async function ladderView(session: Session): Promise<Content> {
  const { items } = await get<Page<TimelineEntry>>(`sessions/${session.id}/timeline`);
  if (items.length === 0) return note('Retention has removed the messages of this session.');

  const view = el('div', '');
  const show = (by?: Ladder['by']): void => {
    const ladder = layOut(session.hops, items, by);
    const other = ladder.by === 'hop' ? 'address' : 'hop';
    const toggle = el('button', 'corner', `Show by ${other}`);
    toggle.onclick = () => show(other);
    const legend = note(
      LEGENDS[ladder.by],
      session.callIds.length > 1 && 'Each leg has a Call-ID of its own. ',
      'The green bar is the billed time. Click a row for more.',
    );
    fill(view, hasAddresses(items) && toggle, draw(ladder, session), legend);
  };
  show();
  return view;
}
