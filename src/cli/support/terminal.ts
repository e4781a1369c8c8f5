/** Control characters, and those that turn the direction of writing. */
const UNPRINTABLE = /[\p{Cc}\u202A-\u202E\u2066-\u2069]/gu;

const PROGRESS_EVERY_MS = process.stderr.isTTY ? 500 : 10_000;

/** Text from the network, made safe to show on a terminal. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, '\uFFFD');
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

/** Lines on standard error, with a progress line below them while work is long. */
export class Report {
  private readonly timer = setInterval(() => this.showProgress(), PROGRESS_EVERY_MS).unref();
  private isProgressShown = false;

  constructor(private readonly progress: () => string) {}

  say(line: string): void {
    this.clear();
    console.error(printable(line));
  }

  stop(): void {
    clearInterval(this.timer);
    this.clear();
  }

  private showProgress(): void {
    if (process.stderr.isTTY) {
      this.clear();
      process.stderr.write(printable(this.progress()).slice(1 - (process.stderr.columns || 80)));
      this.isProgressShown = true;
    } else this.say(this.progress());
  }

  private clear(): void {
    if (this.isProgressShown) process.stderr.write('\r\x1B[K');
    this.isProgressShown = false;
  }
}
