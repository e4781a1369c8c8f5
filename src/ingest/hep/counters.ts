import { log } from '../../support/log.js';

/** The ways in which a packet that may belong to a call is lost, or comes nearer to it. */
const LOSSES = {
  malformed: 'packets were refused: they are not well-formed HEP version 3',
  wrongKey: 'packets were refused: they lack the HEP key',
  notAllowed: 'packets or connections were refused: their sender is not allowed',
  tlsFailed: 'connections were refused: their TLS handshake failed',
  cut: 'messages were lost or shortened: a piece of their TCP stream never came',
  tooLarge: 'events were dropped: they are too large',
  dropped: 'events were dropped: Kafka has not taken the earlier ones, and the buffer is full',
  damaged: 'events were lost: their spool file is torn or cannot be read',
  spoolFaults: 'the spool cannot be written, so events wait in memory only',
} as const;

export type Loss = keyof typeof LOSSES;
export type Counts = Record<'received' | 'published' | 'notSip' | Loss, number>;

/** Counts what becomes of packets. A loss is logged at once, and further ones of its kind in sums. */
export class Counters {
  readonly counts: Counts = {
    received: 0,
    published: 0,
    notSip: 0,
    malformed: 0,
    wrongKey: 0,
    notAllowed: 0,
    tlsFailed: 0,
    cut: 0,
    tooLarge: 0,
    dropped: 0,
    damaged: 0,
    spoolFaults: 0,
  };
  private readonly logged = new Map<Loss, { upTo: number; latest: object }>();

  note(loss: Loss, details: object, count = 1): void {
    const total = (this.counts[loss] += count);
    const earlier = this.logged.get(loss);
    if (!earlier) log.warn({ count, total, ...details }, LOSSES[loss]);
    this.logged.set(loss, { upTo: earlier?.upTo ?? total, latest: details });
  }

  logLosses(): void {
    for (const [loss, { upTo, latest }] of this.logged) {
      const total = this.counts[loss];
      if (total === upTo) this.logged.delete(loss);
      else {
        log.warn({ count: total - upTo, total, ...latest }, LOSSES[loss]);
        this.logged.set(loss, { upTo: total, latest });
      }
    }
  }
}
