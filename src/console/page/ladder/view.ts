import type { Session } from '../../../correlation/session.js';
import type { TimelineEntry } from '../../../correlation/timeline.js';
import { get, type Page } from '../api.js';
import { note } from '../components.js';
import { el, fill, type Content } from '../dom.js';
import { duration } from '../format.js';
import { billedOf, type Billed } from './billed.js';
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
      'Click a row for more.',
    );
    const billed = billedOf(ladder.rungs, ladder.clock, session);
    fill(
      view,
      hasAddresses(items) && toggle,
      draw(ladder, session.callIds, billed),
      billed && note(explain(billed, session)),
      legend,
    );
  };
  show();
  return view;
}

function explain({ node, end }: Billed, { durationMs, findings }: Session): Content {
  const hasOutlived = findings.some(({ code }) => code === 'outlived-caller');
  return [
    `The green bar is the billed time${durationMs === null ? ' so far' : `, ${duration(durationMs)}`}. `,
    node &&
      `Its answer and end are timed at ${node}, and every other row where it was first seen. `,
    hasOutlived && 'The call went on after its caller had left, so it ends with a later leg. ',
    end &&
      !end.isSeen &&
      'No message was seen at the billed end, so the bar stops at the last row before it.',
  ];
}
