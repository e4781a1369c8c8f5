import { createHash } from 'node:crypto';

/** Numbers that depend on a name alone, so that any call can be made without those before it. */
export class Random {
  /** Sixteen hex digits that stand for the name. */
  readonly id: string;
  private state: number;

  constructor(name: string) {
    const digest = createHash('sha256').update(name).digest();
    this.id = digest.toString('hex', 0, 8);
    this.state = digest.readInt32BE(8) | 1;
  }

  /** From 0 up to 1, by a 32-bit xorshift. */
  fraction(): number {
    this.state ^= this.state << 13;
    this.state ^= this.state >>> 17;
    this.state ^= this.state << 5;
    return (this.state >>> 0) / 2 ** 32;
  }

  /** A whole number; both ends are possible. */
  between(min: number, max: number): number {
    return min + Math.floor(this.fraction() * (max - min + 1));
  }

  /** Like `between`, but spread as delays are: most are short, and a few are long. */
  delay(min: number, max: number): number {
    return min + Math.floor((max - min + 2) ** this.fraction()) - 1;
  }

  chance(probability: number): boolean {
    return this.fraction() < probability;
  }

  pick<T>(items: readonly [T, ...T[]]): T {
    return items[this.between(0, items.length - 1)] ?? items[0];
  }
}
