import { setImmediate } from 'node:timers/promises';

const SLICE = 64;

/** A long loop that lets the event loop turn, so that Postgres is never kept waiting for its next statement. */
export async function forEachInSlices<T>(
  items: readonly T[],
  take: (item: T) => void,
): Promise<void> {
  for (let at = 0; at < items.length; at += SLICE) {
    if (at > 0) await setImmediate();
    for (const item of items.slice(at, at + SLICE)) take(item);
  }
}
