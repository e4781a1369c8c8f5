// RFC 4180, as psql and spreadsheets export a table of messages.
import { promisify } from 'node:util';

import { CsvError, parse } from 'csv-parse';

import type { Rejection } from '../events/reject.js';
import { UserError } from '../support/errors.js';
import type { Chunks } from './chunks.js';
import type { RawRecord } from './splitter.js';

interface CsvLayout {
  readonly delimiter: string;
  readonly columns: readonly string[];
  /** Of the column names. Lines above it are a title. */
  readonly line: number;
  /** Where that line ends. */
  readonly end: number;
}

const NAMES = /^ *"?[\w .-]*"? *([,;\t])(?: *"?[\w .-]*"? *\1)* *"?[\w .-]*"? *$/;
const MESSAGE_COLUMN = /^(?:raw|sip|msg|payload)$/i;
const TITLE_LINES = 5;
const LINE_END = /\r\n?|\n/g;
/** A row this long has lost a quote, and nothing shows where the next one starts. */
const MAX_ROW_MIB = 16;

const UNCLOSED: Rejection = { code: 'bad-field', reason: 'a quote in this row is never closed' };
const TOO_WIDE: Rejection = {
  code: 'bad-field',
  reason: 'the row has more cells than there are columns',
};

/** Null unless the text starts with column names, one of them for messages, and has those in quotes. */
export function csvLayoutOf(head: string): CsvLayout | null {
  if (!/"(?:[A-Z]+ \S+ SIP\/2\.0|SIP\/2\.0 \d{3}.*)[\r\n]/.test(head)) return null;
  const lines = [...head.matchAll(/(?:^\xEF\xBB\xBF)?(.*)(?:\r\n?|\n)/g)].slice(0, TITLE_LINES);
  for (const [at, { 0: whole, 1: text = '', index }] of lines.entries()) {
    const delimiter = text.length < 2000 ? NAMES.exec(text.replaceAll(' ', ''))?.[1] : undefined;
    if (!delimiter) continue;
    const columns = text.split(delimiter).map((name) => name.replaceAll('"', '').trim());
    if (columns.some((name) => MESSAGE_COLUMN.test(name)))
      return { delimiter, columns, line: at + 1, end: index + whole.length };
  }
  return null;
}

/** Gives each row as a JSON object. It holds bytes as Latin-1, which changes none of them. */
export async function* csvRows(chunks: Chunks, layout: CsvLayout): AsyncGenerator<RawRecord[]> {
  const { columns, delimiter } = layout;
  const rows: RawRecord[] = [];
  let line = layout.line + 1;
  const take = (cells: string[]): null => {
    // Exports that were put end to end repeat the names.
    const isNames = columns.every((name, at) => cells[at] === name);
    if (!isNames && cells.some((cell) => cell.trim())) {
      const row = Object.fromEntries(columns.map((name, at) => [name, cells[at]]));
      const isTooWide = /[^\s,;"]/.test(cells[columns.length] ?? '');
      const bytes = Buffer.from(JSON.stringify(row), 'latin1');
      rows.push({ line, bytes, rejection: isTooWide ? TOO_WIDE : undefined });
    }
    // The parser's own count takes a CRLF within quotes for two lines.
    line += 1 + (cells.join().match(LINE_END)?.length ?? 0);
    return null;
  };
  const parser = parse({
    delimiter,
    record_delimiter: ['\r\n', '\n', '\r'],
    encoding: 'latin1',
    ltrim: true,
    relax_quotes: true,
    relax_column_count: true,
    ignore_last_delimiters: columns.length + 1,
    max_record_size: MAX_ROW_MIB * 1024 * 1024,
    on_record: take,
  }).on('error', () => undefined); // the callbacks below get it too
  const write = promisify((bytes: Buffer, done: (error: unknown) => void) =>
    parser.write(bytes, done),
  );

  try {
    let read = 0;
    for await (const chunk of chunks) {
      await write(chunk.subarray(Math.max(0, layout.end - read)));
      read += chunk.length;
      yield rows.splice(0);
    }
    await promisify(parser.end.bind(parser))();
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    if (error.code !== 'CSV_QUOTE_NOT_CLOSED')
      throw new UserError(
        `the row at line ${line} is over ${MAX_ROW_MIB} MiB; a quote may be missing`,
      );
    rows.push({ line, bytes: Buffer.alloc(0), rejection: UNCLOSED });
  }
  yield rows;
}
