import { z } from 'zod';

import { icidOf, vectorOf } from './legs/charging-headers.js';
import type { Leg } from './legs/leg.js';
import { compareSightings } from './legs/sighting.js';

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

/** The evidence for a session: each message at each node, by time. */
export function timelineOf(legs: readonly Leg[]): TimelineEntry[] {
  return legs
    .flatMap(({ callId, sightings }) => sightings.map((sighting) => ({ callId, sighting })))
    .filter(({ sighting }) => !sighting.isInferred)
    .sort((a, b) => compareSightings(a.sighting, b.sighting))
    .map(({ callId, sighting }) => ({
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
    }));
}
