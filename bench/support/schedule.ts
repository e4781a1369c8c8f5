import { setTimeout } from 'node:timers/promises';

import type { SimulatedEvent } from '../../src/simulation/simulation.js';
import type { PreparedProducer } from './prepared-producer.js';
import type { Probes } from './probes.js';

const PROBE_EVERY = 2;
const SEND_EVERY_MS = 25;
/** A broker takes a megabyte for a partition at a time. */
const MOST_EVENTS = 2000;

/** One request to Kafka. */
export interface Slice {
  readonly dueMs: number;
  readonly request: Buffer;
  readonly events: number;
  /** A call that begins in it. */
  readonly newCall: string | undefined;
}

/** Encodes the events, each due as long after `zero` as it happens: -Infinity before, and Infinity from `endMs`. */
export async function schedule(
  events: Iterable<SimulatedEvent>,
  zero: number,
  endMs: number,
  producer: PreparedProducer,
): Promise<Slice[]> {
  const slices: Slice[] = [];
  const begun = new Set<string>();
  let batch: SimulatedEvent[] = [];
  let dueMs = -Infinity;
  const flush = async (): Promise<void> => {
    if (batch.length === 0) return;
    const newCall = batch.find((event) => !begun.has(event.callId))?.callId;
    for (const event of batch) begun.add(event.callId);
    slices.push({ dueMs, newCall, events: batch.length, request: await producer.prepare(batch) });
    batch = [];
  };
  for (const event of events) {
    const ms = event.at - zero;
    const due = ms < 0 ? -Infinity : ms >= endMs ? Infinity : ms - (ms % SEND_EVERY_MS);
    if (due !== dueMs || batch.length === MOST_EVENTS) await flush();
    dueMs = due;
    batch.push(event);
  }
  await flush();
  return slices;
}

/** Sends each slice when it is due. */
export async function play(
  slices: readonly Slice[],
  startedAt: number,
  producer: PreparedProducer,
  probes?: Probes,
): Promise<void> {
  for (const [index, { dueMs, request, newCall }] of slices.entries()) {
    const dueAt = startedAt + dueMs;
    await setTimeout(Math.max(0, dueAt - performance.now()));
    if (newCall && index % PROBE_EVERY === 0) probes?.add({ callId: newCall, dueAt });
    producer.send(request);
  }
}
