import type { TimelineEntry } from '../../../correlation/timeline.js';
import { badge, code, lines, table, type Tone } from '../components.js';
import { el, placed, titled, type Content } from '../dom.js';
import { duration, seconds, timeOfDay } from '../format.js';
import type { Billed } from './billed.js';
import type { Ladder, Lane, Mark, Rung } from './ladder.js';

const PAUSE_MS = 10_000;
/** A clock that is out by less is not worth a word. */
const SKEW_MS = 100;

export function draw(
  { lanes, rungs }: Ladder,
  callIds: readonly string[],
  billed: Billed | null,
): HTMLElement {
  const start = rungs[0]?.time ?? 0;
  const { answer, end } = billed ?? {};
  const [first, last] = [answer?.row ?? Infinity, end?.row ?? Infinity];

  const rows = rungs.map((rung, at) => {
    const pause = rung.time - (rungs[at - 1]?.time ?? start);
    const bar = at >= first && at <= last ? 'billed' : '';
    const tags = [at === first && badge('answer', 'good'), at === last && badge('end', 'good')];
    const { time } = [end, answer].find((edge) => edge?.row === at) ?? rung;
    const summary = el(
      'summary',
      '',
      el('span', 'gutter', seconds(time - start), tags),
      el('span', `track ${toneOf(rung.entries[0])}`, arrow(rung, callIds), rung.marks.map(mark)),
    );
    return [
      pause >= PAUSE_MS &&
        el(
          'div',
          `pause ${at > first ? bar : ''}`,
          el('span', '', `${duration(pause, 100)} later`),
        ),
      el('details', `rung ${bar}`, summary, sightings(rung)),
    ];
  });
  const heads = el('div', 'lanes', el('span', 'gutter', 'seconds'), lanes.map(head));
  return el('div', 'scrolls', placed(el('div', 'ladder', heads, rows), { lanes: lanes.length }));
}

function head({ name, role, reports, clockOffsetMs }: Lane): HTMLElement {
  // A host's own name goes above its domain, and an address above its port.
  const [, top = name, rest] =
    /^(.+)(:\d+)$/.exec(name) ?? /^([a-z][^.]*)(\..+)$/i.exec(name) ?? [];
  return el(
    'div',
    reports ? 'lane' : 'lane party',
    clockBadge(clockOffsetMs),
    el('small', '', role),
    titled(el('b', '', top, el('small', '', rest)), name),
  );
}

function clockBadge(offsetMs: number | null): Content {
  if (offsetMs === null)
    return titled(badge('clock unchecked', 'plain'), 'No earlier hop saw a response that it saw');
  const skew = `clock ${offsetMs > 0 ? '+' : '−'}${duration(Math.abs(offsetMs), SKEW_MS)}`;
  return (
    Math.abs(offsetMs) >= SKEW_MS &&
    titled(badge(skew, 'warn'), "Estimated, against the first hop's")
  );
}

function arrow({ entries, from, to, marks }: Rung, callIds: readonly string[]): HTMLElement {
  const [{ method, status, callId }] = entries;
  const label = status === null ? method : [String(status), ' ', el('small', '', method)];
  const copies = entries.filter(({ node }) => node === entries[0].node).length;
  const repeats = marks.length === 0 && copies > 1 && el('small', '', ` ×${copies}`);
  const toItself = from === to && el('small', '', ' to itself');
  const leg = callIds.length > 1 && el('small', 'leg', ` leg ${callIds.indexOf(callId) + 1}`);
  const style = `arrow ${from > to ? 'back' : 'on'} ${status === null ? 'request' : 'response'}`;
  return placed(el('span', style, el('span', 'label', label, repeats, toItself, leg)), {
    left: Math.min(from, to),
    width: Math.abs(to - from),
  });
}

function mark({ lane, elapsedMs, times }: Mark): HTMLElement {
  const text = [seconds(elapsedMs), times > 1 && ` ×${times}`];
  return placed(el('span', 'mark', el('small', '', text)), { left: lane });
}

function toneOf({ status }: TimelineEntry): Tone {
  if (status === null) return 'live';
  if (status < 200) return 'plain';
  return status < 300 ? 'good' : status === 401 || status === 407 ? 'warn' : 'bad';
}

function sightings({ entries }: Rung): HTMLElement {
  const ends = ({ direction, source, destination }: TimelineEntry): Content => [
    direction && `${direction} `,
    (source ?? destination) && `${source ?? '?'} → ${destination ?? '?'}`,
  ];
  const vector = ({ icid, vectorExtensions }: TimelineEntry): Content => [
    code(icid),
    lines(vectorExtensions, ({ name, value }) => code(value === null ? name : `${name}=${value}`)),
  ];
  return table(entries, [
    ['Node', (entry) => entry.node],
    ['Its clock', (entry) => timeOfDay(entry.time), 'number'],
    ['Way', ends],
    ['Call-ID', (entry) => code(entry.callId)],
    ['CSeq', (entry) => String(entry.cseq), 'number'],
    ['Vias', (entry) => String(entry.viaCount), 'number'],
    ['From tag', (entry) => code(entry.fromTag)],
    ['To tag', (entry) => code(entry.toTag)],
    ['icid', vector],
  ]);
}
