import { Worker } from 'node:worker_threads';

import type { InputRecord } from '../../events/input-record.js';
import { batchOf, type Batch } from './batch.js';
import { parcelOf } from './parcel.js';

/** Fewer records than this are read sooner than they are handed over. */
const WORTH_A_THREAD = 300;

interface Job {
  resolve(batch: Batch): void;
  reject(error: unknown): void;
}

/** Reads large batches in a second thread, while this one correlates and writes the batch before. */
export class BatchReader {
  private thread: Worker | undefined;
  /** The thread answers in the order in which it was asked. */
  private readonly jobs: Job[] = [];

  constructor(private readonly joinHeaders: readonly string[]) {}

  async read(records: readonly InputRecord[]): Promise<Batch> {
    if (records.length < WORTH_A_THREAD) return batchOf(records, this.joinHeaders);
    const thread = (this.thread ??= this.start());
    const parcel = parcelOf(records);
    thread.postMessage(parcel, [parcel.bytes.buffer]);
    thread.ref();
    return new Promise((resolve, reject) => this.jobs.push({ resolve, reject }));
  }

  private start(): Worker {
    const thread = new Worker(new URL('reading-thread.js', import.meta.url), {
      workerData: this.joinHeaders,
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 24 },
    });
    thread.on('message', (batch: Batch) => {
      this.jobs.shift()?.resolve(batch);
      // An idle thread does not keep the process alive, so there is nothing to close.
      if (this.jobs.length === 0) thread.unref();
    });
    thread.on('error', (error) => {
      this.thread = undefined;
      for (const job of this.jobs.splice(0)) job.reject(error);
    });
    return thread;
  }
}
