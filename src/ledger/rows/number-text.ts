// Whole numbers as text that JSON need not escape, most of them in one character. Each number is
// its leading digits in base 32, from `]` up, and then its last digit in base 56, from `#` up.
const LAST = 0x23;
const LAST_BASE = 56;
const LEADING = 0x5d;
const LEADING_BASE = 32;

/** Shared, since one text is written at a time. */
let scratch = Buffer.allocUnsafe(4096);
const LONGEST_NUMBER = 12;

export class NumberWriter {
  private length = 0;

  write(value: number): void {
    if (this.length + LONGEST_NUMBER > scratch.length) scratch = Buffer.concat([scratch, scratch]);
    if (value >= 0 && value < LAST_BASE) scratch[this.length++] = LAST + value;
    else this.writeLong(value);
  }

  text(): string {
    return scratch.toString('latin1', 0, this.length);
  }

  private writeLong(value: number): void {
    if (!Number.isSafeInteger(value) || value < 0) throw new RangeError(`cannot store ${value}`);
    this.writeLeading(Math.floor(value / LAST_BASE));
    scratch[this.length++] = LAST + (value % LAST_BASE);
  }

  private writeLeading(value: number): void {
    if (value >= LEADING_BASE) this.writeLeading(Math.floor(value / LEADING_BASE));
    scratch[this.length++] = LEADING + (value % LEADING_BASE);
  }
}

export class NumberReader {
  private at = 0;

  constructor(private readonly text: string) {}

  get isAtEnd(): boolean {
    return this.at >= this.text.length;
  }

  read(): number {
    let code = this.text.charCodeAt(this.at++);
    if (code < LEADING) return code - LAST;
    let value = 0;
    for (; code >= LEADING; code = this.text.charCodeAt(this.at++))
      value = value * LEADING_BASE + (code - LEADING);
    return value * LAST_BASE + (code - LAST);
  }
}
