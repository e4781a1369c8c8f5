import { timesIn } from '../time/written-time.js';

/** How far a line starts as a prefix does. */
export interface PrefixMatch {
  readonly length: number;
  readonly isWhole: boolean;
  /** The numbers that differ, other than the time: a counter, or the id of another process. */
  readonly differences: number;
}

interface Word {
  readonly text: string;
  readonly isTime: boolean;
}

const WORD = /[ \t]*([a-z\d]+|[^ \t])/iy;
const NUMBER = /\d|^[a-f]{2,}$/i;
const LONGEST = 400;

/** What a log writes before a line. On the next line it has the same words, but other numbers. */
export class LinePrefix {
  private readonly text: string;
  private parsed: Word[] | undefined;

  constructor(text: string) {
    this.text = text.slice(0, LONGEST).trimEnd();
  }

  match(line: string): PrefixMatch {
    if (line.startsWith(this.text) && !/^\w\w/.test(line.slice(this.text.length - 1)))
      return { length: this.text.length, isWhole: true, differences: 0 };
    let [length, differences] = [0, 0];
    for (const { text, isTime } of (this.parsed ??= wordsOf(this.text))) {
      WORD.lastIndex = length;
      const word = WORD.exec(line)?.[1] ?? '';
      if (word !== text) {
        const isNumber = NUMBER.test(word) && NUMBER.test(text);
        const isMonthOrDay = isTime && /^[a-z]{3}$/i.test(word) && /^[a-z]{3}$/i.test(text);
        if (!isNumber && !isMonthOrDay) return { length, isWhole: false, differences };
        if (!isTime) differences++;
      }
      length = WORD.lastIndex;
    }
    return { length, isWhole: true, differences };
  }
}

function wordsOf(prefix: string): Word[] {
  const spans = timesIn(prefix).map(({ span }) => span);
  return [...prefix.matchAll(/[a-z\d]+|[^ \t]/gi)].map(({ 0: text, index }) => ({
    text,
    isTime: spans.some(([from, to]) => index + text.length > from && index < to),
  }));
}
