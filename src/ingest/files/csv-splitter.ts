// RFC 4180, as psql and spreadsheets export a table of messages.
import { MAX_RECORD_BYTES, type Rejection } from '../../events/reject.js';
import type { RawRecord, Splitter } from './splitter.js';

export interface CsvLayout {
  readonly delimiter: string;
  readonly columns: readonly string[];
  /** Of the column names. Lines above it are a title. */
  readonly line: number;
}

const NAMES = /^ *"?[\w .-]*"? *([,;\t])(?: *"?[\w .-]*"? *\1)* *"?[\w .-]*"? *$/;
const MESSAGE_COLUMN = /^(?:raw|sip|msg|payload)$/i;
const TITLE_LINES = 5;

/** Null unless the text starts with column names, one of them for messages, and has those in quotes. */
export function csvLayoutOf(head: string): CsvLayout | null {
  if (!/"(?:[A-Z]+ \S+ SIP\/2\.0|SIP\/2\.0 \d{3}.*)[\r\n]/.test(head)) return null;
  const lines = head.replace(/^\xEF\xBB\xBF/, '').split(/\r\n?|\n/, TITLE_LINES);
  for (const [at, text] of lines.entries()) {
    const delimiter = text.length < 2000 ? NAMES.exec(text.replaceAll(' ', ''))?.[1] : undefined;
    if (!delimiter) continue;
    const columns = text.split(delimiter).map((name) => name.replaceAll('"', '').trim());
    if (columns.some((name) => MESSAGE_COLUMN.test(name)))
      return { delimiter, columns, line: at + 1 };
  }
  return null;
}

/** Gives each row as a JSON object. It holds bytes as Latin-1, which changes none of them. */
export class CsvSplitter implements Splitter {
  private line = 1;
  private rowLine = 1;
  private cells: string[] = [];
  private cell = '';
  private size = 0;
  private inQuotes = false;
  private previous = '';

  constructor(private readonly layout: CsvLayout) {}

  *push(chunk: Buffer): Iterable<RawRecord> {
    for (const [token] of chunk.toString('latin1').matchAll(/[^",;\t\r\n]+|[^]/g)) {
      const isLineEnd = token === '\r' || token === '\n';
      if (isLineEnd && this.previous + token !== '\r\n') this.line++;
      if (token === '"' && this.rowLine > this.layout.line) {
        if (!this.inQuotes && this.previous === '"') this.keep(token);
        this.inQuotes = !this.inQuotes;
      } else if (this.inQuotes) this.keep(token);
      else if (isLineEnd) yield* this.closeRow();
      else if (token === this.layout.delimiter) this.closeCell();
      else this.keep(token);
      this.previous = token;
    }
  }

  end(): Iterable<RawRecord> {
    return this.closeRow();
  }

  private keep(text: string): void {
    if ((this.size += text.length) <= MAX_RECORD_BYTES) this.cell += text;
  }

  private closeCell(): void {
    if (++this.size <= MAX_RECORD_BYTES) this.cells.push(this.cell);
    this.cell = '';
  }

  private *closeRow(): Iterable<RawRecord> {
    this.closeCell();
    const { cells, rowLine: line, layout } = this;
    const rejection = this.faultOfRow();
    [this.cells, this.size, this.rowLine] = [[], 0, this.line];
    if (line <= layout.line || (cells.length > 0 && cells.every((cell) => !cell.trim()))) return;
    // Exports that were put end to end repeat the names.
    if (layout.columns.every((name, at) => cells[at] === name)) return;
    const row = Object.fromEntries(layout.columns.map((name, at) => [name, cells[at]]));
    yield { line, bytes: Buffer.from(JSON.stringify(row), 'latin1'), rejection };
  }

  private faultOfRow(): Rejection | undefined {
    if (this.size > MAX_RECORD_BYTES)
      return { code: 'too-large', reason: 'the row is over 256 KiB; a quote may be missing' };
    if (this.inQuotes) return { code: 'bad-field', reason: 'a quote in this row is never closed' };
    if (this.cells.slice(this.layout.columns.length).some((cell) => cell.trim()))
      return { code: 'bad-field', reason: 'the row has more cells than there are columns' };
    return undefined;
  }
}
