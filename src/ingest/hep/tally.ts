import { log } from '../../support/log.js';

/** The ways in which a packet that may belong to a call is lost. */
const LOSSES = {
  malformed: 'packets were refused: they are not well-formed HEP version 3',
  wrongKey: 'packets were refused: they lack the HEP key',
  tooLarge: 'events were dropped: they are over 256 KiB',
  dropped: 'events were dropped: Kafka has not taken the earlier ones, and the buffer is full',
} as const;

type Loss = keyof typeof LOSSES;

const isLoss = (fate: string): fate is Loss => fate in LOSSES;

/** Counts what becomes of packets. A loss is logged at once, and further ones of its kind in sums. */
export class Tally {
  readonly counts = {
    received: 0,
    published: 0,
    notSip: 0,
    malformed: 0,
    wrongKey: 0,
    tooLarge: 0,
    dropped: 0,
  };
  private readonly logged = new Map<Loss, { count: number; sender: string }>();

  note(fate: Loss | 'notSip', sender: string): void {
    const count = ++this.counts[fate];
    if (!isLoss(fate)) return;
    const earlier = this.logged.get(fate);
    if (!earlier) log.warn({ count: 1, total: count, sender }, LOSSES[fate]);
    this.logged.set(fate, { count: earlier?.count ?? count, sender });
  }

  logLosses(): void {
    for (const [loss, { count, sender }] of this.logged) {
      const total = this.counts[loss];
      if (total === count) this.logged.delete(loss);
      else {
        log.warn({ count: total - count, total, sender }, LOSSES[loss]);
        this.logged.set(loss, { count: total, sender });
      }
    }
  }
}
