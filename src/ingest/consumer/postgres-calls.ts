import { messageOf } from '../../support/errors.js';

/** Reading has stopped, and not through any fault of Kafka's. */
export class PostgresFault extends Error {}

/** A consumer's calls to Postgres, kept track of so that a fault is put down to the right server. */
export class PostgresCalls {
  /** The oldest first. */
  private readonly underWay = new Set<{ since: number }>();

  get longestWaitMs(): number {
    const [oldest] = this.underWay;
    return oldest ? Date.now() - oldest.since : 0;
  }

  async track<T>(result: Promise<T>): Promise<T> {
    const call = { since: Date.now() };
    this.underWay.add(call);
    try {
      return await result;
    } catch (error) {
      throw new PostgresFault(messageOf(error), { cause: error });
    } finally {
      this.underWay.delete(call);
    }
  }
}
