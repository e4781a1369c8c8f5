import type { Stage } from './stage.js';

/** What each part of the benchmark is given. */
export interface Job {
  readonly stage: Stage;
  /** What it counts is up to the part. */
  readonly size: number;
  /** How often to repeat what is compared. */
  readonly rounds: number;
}
