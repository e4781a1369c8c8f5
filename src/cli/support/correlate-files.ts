import { getHeapStatistics } from 'node:v8';

import { Correlator } from '../../correlation/correlator.js';
import type { Policy } from '../../correlation/policy.js';
import type { Session } from '../../correlation/session.js';
import type { SipEvent } from '../../events/event.js';
import { readEvents, type InputRecord } from '../../events/input-record.js';
import type { Rejection } from '../../events/reject.js';
import { UserError } from '../../support/errors.js';
import { nameOf } from '../../traces/index.js';
import type { InputFiles } from './input-files.js';

type Add = (event: SipEvent) => void;

/** Deriving the sessions needs the rest. */
const HEAP_FOR_FACTS = 0.6;
const CHECK_HEAP_EVERY = 4096;

/** The sessions of these files, made in memory. `onEvent` is shown each of their events. */
export async function correlateFiles(
  paths: readonly string[],
  files: InputFiles,
  policy: Policy,
  onEvent?: Add,
): Promise<Session[]> {
  const correlator = new Correlator(policy);
  for (const path of paths)
    await addFile(path, files, (event) => {
      correlator.add(event);
      onEvent?.(event);
    });
  return correlator.finish();
}

/** Messages pasted without any times still show a call's outcome. Among timed ones they are rejects. */
export async function addFile(path: string, files: InputFiles, add: Add): Promise<void> {
  const untimed: [InputRecord, Rejection][] = [];
  let hasTimes = false;
  let count = 0;
  const use = (record: InputRecord, results: readonly (SipEvent | Rejection)[]): void => {
    files.countFurther(results.length - 1);
    for (const result of results) {
      if ('reason' in result) files.reject(record, result);
      else {
        if (result.hasBlankAddress) files.noteBlankAddress(result.node);
        add(result);
      }
    }
  };
  for await (const record of files.read(path)) {
    if (++count % CHECK_HEAP_EVERY === 0) checkHeap();
    const results = readEvents(record);
    const [first] = results;
    if (first && 'reason' in first && first.code === 'missing-time') untimed.push([record, first]);
    else use(record, results);
    hasTimes ||= results.some((result) => !('reason' in result));
  }

  if (untimed.length > 0 && !hasTimes)
    files.report.say(`${nameOf(path)}: no message has a time, so its durations are shown as 0`);
  for (const [record, rejection] of untimed) {
    const defaults = { ...record.defaults, time: 0 };
    use(record, hasTimes ? [rejection] : readEvents({ ...record, defaults }));
  }
}

/** Stops with advice, where Node would abort with a dump. */
function checkHeap(): void {
  const { used_heap_size: used, heap_size_limit: limit } = getHeapStatistics();
  if (used < limit * HEAP_FOR_FACTS) return;
  throw new UserError(
    'the input is too large to correlate in memory: use `hopledger import`, or raise --max-old-space-size in NODE_OPTIONS',
  );
}
