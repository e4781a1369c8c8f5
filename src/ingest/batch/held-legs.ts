// Under load, facts wait in memory for those that will follow, so that a call is derived and written
// fewer times. The offsets wait with them: after a crash, what was held is read again.
import type { Advance } from '../../ledger/positions/kafka-offsets.js';
import { joinPacked, type PackedLeg } from './packed-leg.js';

/**
 * Under a heavy load, a call's ringing waits for its answer. Under a backlog most calls begin and
 * end within moments of reading, so a new call also waits for its end.
 */
export type Load = 'light' | 'heavy' | 'backlog';

interface Held {
  leg: PackedLeg;
  /** The numbers of the first and the last batch that had some of it. */
  readonly first: number;
  last: number;
}

interface Waiting {
  readonly batch: number;
  readonly readAt: number;
  readonly advances: readonly Advance[];
}

const MAX_HOLD_MS = 10_000;
const MAX_CHARACTERS = 24_000_000;
/** Only merging keeps a leg within its limits. */
const MAX_LEG_CHARACTERS = 32_768;

export class HeldLegs {
  /** Oldest first. */
  private readonly held = new Map<string, Held>();
  private waiting: Waiting[] = [];
  private characters = 0;
  private batches = 0;

  /** Takes a batch's legs, and gives those that must be written now, as are all before `lateBefore`. */
  add(
    legs: Iterable<PackedLeg>,
    advances: readonly Advance[],
    load: Load,
    lateBefore: number,
  ): PackedLeg[] {
    const batch = ++this.batches;
    const now = Date.now();
    this.waiting.push({ batch, readAt: now, advances });
    const mayWait = ({ opens, isProgress, earliest }: PackedLeg): boolean =>
      load !== 'light' && (isProgress || (opens && load === 'backlog')) && earliest > lateBefore;
    const due: PackedLeg[] = [];
    for (const leg of legs) {
      const known = this.held.get(leg.key);
      if (known) Object.assign(known, { leg: joinPacked(known.leg, leg), last: batch });
      else if (mayWait(leg)) this.held.set(leg.key, { leg, first: batch, last: batch });
      else {
        due.push(leg);
        continue;
      }
      this.characters += leg.facts.length + Number(known !== undefined);
    }

    const expired = this.waiting.findLast(({ readAt }) => readAt < now - MAX_HOLD_MS)?.batch ?? 0;
    for (const { leg, first, last } of this.held.values()) {
      // The other nodes' copies of its last message may be in the next batch.
      const isOver = leg.isOver && last < batch;
      const isTooMuch = this.characters > MAX_CHARACTERS || leg.facts.length > MAX_LEG_CHARACTERS;
      if (!isOver && !isTooMuch && first > expired && mayWait(leg)) continue;
      due.push(leg);
      this.held.delete(leg.key);
      this.characters -= leg.facts.length;
    }
    return due;
  }

  takeAll(): PackedLeg[] {
    const legs = [...this.held.values()].map(({ leg }) => leg);
    this.held.clear();
    this.characters = 0;
    return legs;
  }

  /** The offsets of the batches of which nothing is held any longer, one advance a partition. */
  doneAdvances(): Advance[] {
    const advances = new Map<number, Advance>();
    for (const advance of this.doneBatches().flatMap((one) => one.advances)) {
      const { from } = advances.get(advance.partition) ?? advance;
      advances.set(advance.partition, { ...advance, from });
    }
    return [...advances.values()];
  }

  takeAdvances(): Advance[] {
    const advances = this.doneAdvances();
    this.waiting = this.waiting.slice(this.doneBatches().length);
    return advances;
  }

  private doneBatches(): Waiting[] {
    const [oldest] = this.held.values();
    return this.waiting.filter(({ batch }) => batch < (oldest?.first ?? Infinity));
  }
}
