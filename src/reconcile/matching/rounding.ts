// Whether one rule of rounding accounts for the durations that differ.

interface Rule {
  readonly name: string;
  readonly round: (ms: number) => number;
}

const upBy = (first: number, step: number): Rule => ({
  name: `${first}/${step}`,
  round: (ms) => 1000 * (first + Math.max(0, Math.ceil((ms / 1000 - first) / step)) * step),
});

/** Of two that explain as much, the earlier is named: the coarser is less likely to fit by chance. */
// prettier-ignore
const RULES: readonly Rule[] = [
  upBy(60, 60), upBy(30, 30), upBy(60, 30), upBy(15, 15), upBy(60, 15), upBy(10, 10), upBy(60, 10),
  upBy(6, 6), upBy(30, 6), upBy(60, 6), upBy(18, 6), upBy(12, 6), upBy(1, 1), upBy(30, 1), upBy(60, 1),
  { name: 'to the nearest minute', round: (ms) => Math.round(ms / 60_000) * 60_000 },
  { name: 'to the nearest second', round: (ms) => Math.round(ms / 1000) * 1000 },
  { name: 'down to the second', round: (ms) => Math.floor(ms / 1000) * 1000 },
];

/** Whether a file's duration may be the ledger's, rounded up to a tenth of a minute or more. */
export function mayBeRounded(fileMs: number, ledgerMs: number): boolean {
  return fileMs % 6000 === 0 && fileMs >= ledgerMs && fileMs - ledgerMs < 60_000;
}

export interface Rounding {
  /** Such as 30/6: at least 30 seconds, and then up to the next 6. */
  readonly rule: string;
  /** Of the calls that differ. */
  readonly calls: number;
  /** What the file has more than the ledger in those. */
  readonly ms: number;
}

export class RoundingTrial {
  private readonly scores = RULES.map((rule) => ({ rule, calls: 0, ms: 0, misfits: 0 }));

  constructor(private readonly toleranceMs: number) {}

  add(fileMs: number, ledgerMs: number): void {
    const { toleranceMs } = this;
    const differs = !(Math.abs(fileMs - ledgerMs) <= toleranceMs);
    for (const score of this.scores) {
      const { round } = score.rule;
      const fits =
        round(fileMs) === fileMs &&
        round(ledgerMs - toleranceMs) <= fileMs &&
        fileMs <= round(ledgerMs + toleranceMs);
      if (!fits) score.misfits++;
      else if (differs) [score.calls, score.ms] = [score.calls + 1, score.ms + fileMs - ledgerMs];
    }
  }

  /** A rule that more calls break than it explains fits by chance. */
  best(): Rounding | null {
    const [best] = this.scores
      .filter(({ calls, misfits }) => calls > misfits)
      .sort((a, b) => a.misfits - b.misfits);
    return best ? { rule: best.rule.name, calls: best.calls, ms: best.ms } : null;
  }
}
