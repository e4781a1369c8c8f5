// A file of call records as rows of cells, whatever its packing, encoding and separator.
import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { pipeline, Readable } from 'node:stream';

import { CsvError, parse, type Options } from 'csv-parse';
import { parse as parseText } from 'csv-parse/sync';

import {
  asUtf8,
  foreignFormatOf,
  gunzipped,
  isCapture,
  peek,
  STANDARD_INPUT,
  type Chunks,
} from '../../traces/index.js';
import { UserError } from '../../support/errors.js';
import { layoutOf, type ColumnMap, type Layout } from './layout.js';

const HEAD_BYTES = 128 * 1024;
const SEPARATORS = [',', ';', '\t', '|'];
/** Zip, as of xlsx and ods, and the compound file of xls. */
const WORKBOOK = /^(?:504b0304|d0cf11e0)/;

const CSV: Options = {
  bom: true,
  ltrim: true,
  relax_quotes: true,
  relax_column_count: true,
  record_delimiter: ['\r\n', '\n', '\r'],
  max_record_size: HEAD_BYTES,
};

export interface TableOptions {
  readonly map?: ColumnMap;
  readonly encoding?: string;
}

export interface Table {
  readonly layout: Layout;
  /** Its first rows of calls. */
  readonly sample: readonly string[][];
  readonly isEncodingGuessed: boolean;
  /** The rows below the header, until `visit` gives true. They can be read again. */
  readonly forEach: (visit: (cells: string[], line: number) => boolean) => Promise<void>;
}

export async function openTable(path: string, options: TableOptions): Promise<Table> {
  const open = await openerOf(path);
  const start = await headOf(gunzipped(open()));
  refuseOtherFormats(start);
  const wholeLines = (bytes: Buffer): Buffer =>
    bytes.length < HEAD_BYTES
      ? bytes
      : bytes.subarray(0, Math.max(bytes.lastIndexOf(10), bytes.lastIndexOf(13)) + 1);
  const isEncodingGuessed =
    !options.encoding && !isUtf8(wholeLines(await headOf(asUtf8(Readable.from([start])))));
  const text = (): Chunks =>
    asUtf8(gunzipped(open()), isEncodingGuessed ? 'windows-1252' : options.encoding);

  const { delimiter, layout, rows } = shapeOf(wholeLines(await headOf(text())), options.map ?? {});
  async function forEach(visit: (cells: string[], line: number) => boolean): Promise<void> {
    let [count, line] = [0, 1];
    // The error, if any, comes through the iterator, and after the rows before it.
    const parser = parse({ ...CSV, delimiter, skip_records_with_error: true });
    let fault: CsvError | undefined;
    parser.on('skip', (error: CsvError) => (fault ??= error));
    for await (const row of pipeline(
      Readable.from(text()),
      parser,
      () => undefined,
    ) as AsyncIterable<string[]>) {
      if (count++ >= layout.skip && visit(row.map(tidy), line)) return;
      line++;
      for (const cell of row) if (cell.includes('\n')) line += cell.split('\n').length - 1;
      if (fault && fault.code !== 'CSV_QUOTE_NOT_CLOSED') break;
    }
    if (fault)
      throw new UserError(
        `a quote on or after line ${line} is never closed, or the row is too long`,
      );
  }
  return { layout, sample: rows.slice(layout.skip), isEncodingGuessed, forEach };
}

/** Undoes what spreadsheets do to long numbers: ="0123" to keep one as text, and 1,798,155,115. */
function tidy(cell: string): string {
  const text = /[\uFF10-\uFF19]/.test(cell) ? cell.normalize('NFKC').trim() : cell.trim();
  if (text.startsWith('="')) return text.replace(/^="(.*)"$/, '$1');
  return /^[1-9]\d{0,2}([.,'\s])\d{3}(?:\1\d{3}){2,}$/.test(text) ? text.replace(/\D/g, '') : text;
}

/** What can be read only once, as a pipe, is kept in memory. */
async function openerOf(path: string): Promise<() => Chunks> {
  if (path !== STANDARD_INPUT && (await stat(path)).isFile()) return () => createReadStream(path);
  const stream = path === STANDARD_INPUT ? process.stdin : createReadStream(path);
  const chunks: unknown[] = await stream.toArray();
  return () => Readable.from(chunks);
}

async function headOf(chunks: Chunks): Promise<Buffer> {
  const iterator = chunks[Symbol.asyncIterator]();
  const [head] = await peek({ [Symbol.asyncIterator]: () => iterator }, HEAD_BYTES);
  await iterator.return?.();
  return head;
}

function refuseOtherFormats(head: Buffer): void {
  const start = head.toString('latin1', 0, 1024);
  if (
    WORKBOOK.test(head.toString('hex', 0, 4)) ||
    /^\W*(?:\?xml|html|table|!doctype)\b[^]*</i.test(start)
  )
    throw new UserError('this is a workbook or an archive; save the sheet of calls as CSV');
  if (start.startsWith('%PDF')) throw new UserError('this is a PDF; ask for the calls as CSV');
  if (isCapture(head)) throw new UserError('this is a packet capture; give it after --events');
  const other = foreignFormatOf(head);
  if (other) throw new UserError(`this is ${other}`);
}

function shapeOf(
  head: Buffer,
  map: ColumnMap,
): { delimiter: string; layout: Layout; rows: string[][] } {
  if (head.toString().trim() === '') throw new UserError('the file is empty');
  const count = (mark: string): number => head.toString('latin1').split(mark).length;
  let complaint: string | null = null;
  for (const delimiter of SEPARATORS.toSorted((a, b) => count(b) - count(a))) {
    const parsed = parseText(head, { ...CSV, delimiter, skip_records_with_error: true });
    const rows = parsed.map((row) => row.map(tidy));
    const layout = layoutOf(rows, map);
    if (layout !== null && typeof layout !== 'string') return { delimiter, layout, rows };
    complaint ??= layout;
  }
  throw new UserError(
    `${complaint ?? 'no columns were found'}; name the columns by header or number, as in --map time=Start,called=3,duration=Length`,
  );
}
