import { setTimeout } from 'node:timers/promises';

import { messageOf } from './errors.js';
import { log } from './log.js';

/** Waits that long, or until the signal aborts. */
export async function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  await setTimeout(ms, undefined, { signal }).catch(() => undefined);
}

/** A background job. A step that fails is logged and tried again after the pause. */
export class Loop {
  private readonly stopped = new AbortController();
  private running: Promise<void> | undefined;

  /** `step` resolves to true when more work is waiting, which skips the pause. */
  constructor(
    private readonly job: string,
    private readonly pauseMs: number | (() => number),
    private readonly step: () => Promise<boolean>,
  ) {}

  start(): void {
    this.running ??= this.run();
  }

  /** Resolves once the step under way has ended. */
  async stop(): Promise<void> {
    this.stopped.abort();
    await this.running;
  }

  private async run(): Promise<void> {
    const { signal } = this.stopped;
    let lastFault = '';
    while (!signal.aborted) {
      try {
        const more = await this.step();
        lastFault = '';
        if (more) continue;
      } catch (error) {
        const fault = messageOf(error);
        if (fault !== lastFault) log.warn({ job: this.job, fault }, 'a job failed and will retry');
        lastFault = fault;
      }
      await sleep(typeof this.pauseMs === 'number' ? this.pauseMs : this.pauseMs(), signal);
    }
  }
}
