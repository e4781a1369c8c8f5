// Where the billed time lies on a ladder.
import type { Session } from '../../../correlation/session.js';
import type { TimelineEntry } from '../../../correlation/timeline.js';
import type { Clock, Rung } from './ladder.js';
import { isSuccess } from './messages.js';

/** An end that was worked out from a later leg lies about this near to that leg's BYE. */
const NEAR_MS = 2000;

interface Edge {
  readonly row: number;
  /** On the first hop's clock. The end's is the answer's plus the billed time, exactly. */
  readonly time: number;
  /** The row's message gave this time. */
  readonly isSeen: boolean;
}

export interface Billed {
  /** Whose sighting of the answer counts. */
  readonly node: string | undefined;
  readonly answer: Edge;
  /** None while the call lasts. */
  readonly end: Edge | undefined;
}

type Fits = (entry: TimelineEntry) => boolean;

export function billedOf(rungs: readonly Rung[], clock: Clock, session: Session): Billed | null {
  const { callIds, answeredAt, endedAt, durationMs, state } = session;
  if (answeredAt === null) return null;
  const sightings = rungs.flatMap(({ entries }, row) => entries.map((entry) => ({ entry, row })));
  /** The very sighting that gave the session one of its times: of equals, the caller's. */
  const exactly = (time: string | null, fits: Fits): (typeof sightings)[number] | undefined =>
    sightings
      .filter(({ entry }) => entry.time === time && fits(entry))
      .sort((a, b) => callIds.indexOf(a.entry.callId) - callIds.indexOf(b.entry.callId))[0];

  const seen =
    exactly(answeredAt, (entry) => entry.method === 'INVITE' && isSuccess(entry)) ??
    exactly(answeredAt, () => true);
  const time = seen ? clock(seen.entry) : Date.parse(answeredAt);
  const row = seen?.row ?? rungs.findIndex((rung) => rung.time >= time);
  if (row < 0) return null;
  const billed = { node: seen?.entry.node, answer: { row, time, isSeen: seen !== undefined } };
  if (durationMs === null) return { ...billed, end: undefined };

  const endTime = time + durationMs;
  const isEnd: Fits = (entry) =>
    state === 'timed-out' ? isSuccess(entry) : entry.method === 'BYE' && entry.status === null;
  const distance = (entry: TimelineEntry): number => Math.abs(clock(entry) - endTime);
  const last =
    exactly(endedAt, isEnd) ??
    sightings
      .filter(({ entry }) => isEnd(entry) && distance(entry) <= NEAR_MS)
      .sort((a, b) => distance(a.entry) - distance(b.entry))[0];
  if (last) return { ...billed, end: { row: last.row, time: endTime, isSeen: true } };
  const before = Math.max(
    row,
    rungs.findLastIndex((rung) => rung.time <= endTime),
  );
  return { ...billed, end: { row: before, time: rungs[before]?.time ?? time, isSeen: false } };
}
