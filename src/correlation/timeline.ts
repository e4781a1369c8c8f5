import { z } from 'zod';

import { icidOf, vectorOf } from './legs/charging-headers.js';
import type { Leg } from './legs/leg.js';
import { compareSightings, isFinal, isRequest, type Sighting } from './legs/sighting.js';

const text = z.string().nullable();

export const timelineEntrySchema = z.object({
  time: z.iso.datetime().describe("On the node's own clock"),
  node: z.string(),
  callId: z.string(),
  method: z.string().describe('For a response, the method that it answers'),
  status: z.int().nullable(),
  cseq: z.int(),
  fromTag: text,
  toTag: text,
  viaCount: z.int(),
  direction: z.enum(['in', 'out']).nullable(),
  source: text,
  destination: text,
  icid: text,
  vectorExtensions: z
    .array(z.object({ name: z.string(), value: text }))
    .describe('The parameters of P-Charging-Vector that have no field of their own'),
});

export type TimelineEntry = z.infer<typeof timelineEntrySchema>;

interface Message {
  readonly callId: string;
  readonly sighting: Sighting;
}

/** The evidence for a session: each message at each node, by time. */
export function timelineOf(legs: readonly Leg[]): TimelineEntry[] {
  return messagesOf(legs).map(entryOf);
}

/** The messages that gave a session its start, its answer and its end. */
export function decisiveOf(
  legs: readonly Leg[],
  { start, answer, end }: Partial<Record<'start' | 'answer' | 'end', number>>,
): TimelineEntry[] {
  const messages = messagesOf(legs);
  // A time that was inferred, or taken from another clock, has no message exactly at it.
  const nearest = (
    time: number | undefined,
    isUsual: (seen: Sighting) => boolean,
  ): Message | undefined => {
    if (time === undefined) return undefined;
    const distance = ({ sighting }: Message): number => Math.abs(sighting.time - time);
    const exact = messages.filter((message) => distance(message) === 0);
    const some = exact.length > 0 ? exact : messages;
    const usual = some.filter(({ sighting }) => isUsual(sighting));
    return (usual.length > 0 ? usual : some).toSorted((a, b) => distance(a) - distance(b))[0];
  };
  const decisive = [
    nearest(start, isRequest) ?? messages[0],
    nearest(answer, isFinal),
    nearest(end, (seen) =>
      isRequest(seen)
        ? seen.method === 'BYE' || seen.method === 'CANCEL'
        : answer === undefined && isFinal(seen),
    ),
  ];
  return messages.filter((message) => decisive.includes(message)).map(entryOf);
}

function messagesOf(legs: readonly Leg[]): Message[] {
  return legs
    .flatMap(({ callId, sightings }) => sightings.map((sighting) => ({ callId, sighting })))
    .filter(({ sighting }) => !sighting.isInferred)
    .sort((a, b) => compareSightings(a.sighting, b.sighting));
}

function entryOf({ callId, sighting }: Message): TimelineEntry {
  return {
    time: new Date(sighting.time).toISOString(),
    node: sighting.reportedNode ?? sighting.node,
    callId,
    method: sighting.method,
    status: sighting.status,
    cseq: sighting.cseq,
    fromTag: sighting.fromTag || null,
    toTag: sighting.toTag || null,
    viaCount: sighting.branches.length,
    direction: sighting.direction,
    source: sighting.source,
    destination: sighting.destination,
    icid: icidOf(sighting),
    vectorExtensions: [...(vectorOf(sighting)?.extensions ?? [])],
  };
}
