import { Worker } from 'node:worker_threads';

import type { HeaderPolicy } from '../../correlation/policy.js';
import type { InputRecord } from '../../events/input-record.js';
import { flatRecordsOf } from './flat-records.js';
import { parseBatch, type ParsedBatch } from './parse-batch.js';

/** Fewer records than this are parsed sooner than they are handed over. */
const WORTH_A_THREAD = 1500;

interface Job {
  resolve(batch: ParsedBatch): void;
  reject(error: unknown): void;
}

/** Parses large batches in a second thread, while this one correlates and writes the batch before. */
export class BatchParser {
  private thread: Worker | undefined;
  /** The thread answers in the order in which it was asked. */
  private readonly jobs: Job[] = [];

  constructor(private readonly headers: HeaderPolicy) {}

  async parse(records: readonly InputRecord[]): Promise<ParsedBatch> {
    if (records.length < WORTH_A_THREAD) return parseBatch(records, this.headers);
    const thread = (this.thread ??= this.start());
    const flat = flatRecordsOf(records);
    thread.postMessage(flat, [flat.bytes.buffer]);
    thread.ref();
    return new Promise((resolve, reject) => this.jobs.push({ resolve, reject }));
  }

  private start(): Worker {
    const thread = new Worker(new URL('parser-thread.js', import.meta.url), {
      workerData: this.headers,
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 24 },
    });
    thread.on('message', (batch: ParsedBatch) => {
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
