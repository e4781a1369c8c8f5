// The rows of a file of call records become its answered calls. Every other row is counted or named.
import { DAY, nameOf, type TimeZone } from '../../traces/index.js';
import { UserError } from '../../support/errors.js';
import { FileCalls } from '../calls.js';
import { plainNumber } from '../numbers.js';
import { isHeader, type Layout } from './layout.js';
import { openTable, type Table, type TableOptions } from './table.js';
import * as values from './values.js';

export interface CdrOptions extends TableOptions {
  readonly timezone?: TimeZone;
  readonly dateOrder?: values.DateOrder;
  readonly durationUnit?: values.Unit;
  readonly decimal?: values.DecimalMark;
  /** Told of each assumption, and of each row that is no call or cannot be read. */
  readonly say: (message: string) => void;
  readonly onRow?: () => void;
}

type Cells = readonly string[];
type Moment = 'time' | 'answer' | 'end';

const UNANSWERED =
  /^(?:no$|false$|(?:no|not|un)[ _-]?answer|(?:user[ _])?busy|fail|congest|(?:originator[ _])?cancel|missed|reject|[3-6]\d\d\b)/i;
const TOTAL =
  /^\W*(?:(?:sub|grand)[ -]?)?(?:totals?|totale|totaal|totaux|sum|summe|suma|gesamt\w*|zwischensumme)\b/i;
const UNIQUE_ID = /\d{9}\.\d+$/;
/** Asterisk writes the rows of a channel together, when it hangs up. */
const KEPT_CHANNELS = 5000;

export async function readCdrs(path: string, options: CdrOptions): Promise<FileCalls> {
  const name = nameOf(path);
  const table = await openTable(path, options);
  if (table.isEncodingGuessed)
    options.say(`${name}: not UTF-8, so read as windows-1252; --encoding names another`);
  const reader = new RowReader(
    name,
    table,
    options.dateOrder ?? (await dateOrderOf(table)),
    options,
  );
  if (table.layout.columns.called === undefined)
    options.say(
      `${name}: no column has the called number, so calls are matched without it; --map called=COLUMN names one`,
    );
  await table.forEach((cells, line) => {
    reader.read(cells, line);
    options.onRow?.();
    return false;
  });
  if (reader.calls.rows === 0) throw new UserError('it has no rows of calls');
  return reader.calls;
}

function timeCell(cells: Cells, { columns }: Layout, moment: Moment): string {
  const cell = cells[columns[moment] ?? -1] ?? '';
  const date = cells[columns.date ?? -1];
  return date && values.isTimeOfDay(cell) ? values.onDate(date, cell) : cell;
}

const firstMomentOf = ({ columns }: Layout): Moment =>
  (['time', 'answer'] as const).find((moment) => columns[moment] !== undefined) ?? 'end';

/** Reads on until a date shows which of day and month comes first. */
async function dateOrderOf({ layout, forEach }: Table): Promise<values.DateOrder> {
  let orders: readonly values.DateOrder[] = values.DATE_ORDERS;
  let doubt: string | undefined;
  await forEach((cells, line) => {
    const cell = timeCell(cells, layout, firstMomentOf(layout));
    const usual = values.usualOrdersOf(cell);
    if (usual === null) return doubt === undefined && values.isTime(cell);
    const left = orders.filter((order) => usual.includes(order));
    if (left.length > 0) orders = left;
    if (values.differsByOrder(cell, left)) doubt ??= `"${cell}" on line ${line}`;
    return orders.length === 1;
  });
  if (orders.length === 1 || doubt === undefined) return orders[0] ?? 'dmy';
  const flags = orders.map((order) => `--date-order ${order}`).join(' or ');
  throw new UserError(`the order of day and month in ${doubt} is unclear; give ${flags}`);
}

class UnreadableRow extends Error {}

class RowReader {
  readonly calls: FileCalls;
  private readonly layout: Layout;
  private readonly times: values.TimeReader;
  private readonly unit: values.Unit;
  private readonly decimal: values.DecimalMark | undefined;
  /** The column that gives a call its time. */
  private readonly moment: Moment;
  private readonly channels = new Map<string, { row: number; lastPeer: string }>();

  constructor(
    name: string,
    { layout, sample }: Table,
    order: values.DateOrder,
    private readonly options: CdrOptions,
  ) {
    const { answer, duration = -1 } = layout.columns;
    // An answer without a date of its own may lie on the day after the row's.
    const hasDatedAnswer =
      answer !== undefined && !sample.some((row) => values.isTimeOfDay(row[answer] ?? ''));
    this.layout = layout;
    this.moment = hasDatedAnswer ? 'answer' : firstMomentOf(layout);
    this.times = new values.TimeReader(order);
    this.decimal =
      options.decimal ?? values.decimalMarkOf(sample.map((row) => row[duration] ?? ''));
    this.unit = options.durationUnit ?? layout.unit ?? 's';
    this.calls = new FileCalls(name, layout.format, layout.isFromSwitch, this.moment !== 'time');
    for (const field of [this.moment, 'called', 'duration'] as const) {
      const title = layout.header?.[layout.columns[field] ?? -1];
      if (title)
        this.calls.reading.push(
          `${field} from "${title}"${field === 'duration' ? ` in ${this.unit}` : ''}`,
        );
    }
  }

  read(cells: Cells, line: number): void {
    // Empty rows, and the rules that a database client draws.
    if (cells.every((cell) => /^[-+=`\s]*$/.test(cell)) || isHeader(cells, this.layout)) return;
    const { calls, options } = this;
    try {
      this.readCall(cells, line);
    } catch (error) {
      if (error instanceof UserError) throw new UserError(`line ${line}: ${error.message}`);
      if (!(error instanceof UnreadableRow)) throw error;
      if (this.isRemark(cells)) {
        const text = cells.filter(Boolean).join(' ').slice(0, 60);
        options.say(`${calls.name}:${line}: taken for a total or a remark: ${text}`);
        return;
      }
      calls.unreadable++;
      options.say(`${calls.name}:${line}: ${error.message}`);
    }
    calls.rows++;
  }

  private isRemark(cells: Cells): boolean {
    const { header, columns } = this.layout;
    const filled = cells.filter(Boolean);
    const time = timeCell(cells, this.layout, firstMomentOf(this.layout));
    if (values.isTime(time) || values.isTimeOfDay(time)) return false;
    if (filled.some((cell) => TOTAL.test(cell))) return true;
    // A row of units under the header.
    if (this.calls.rows === 0 && !filled.some((cell) => /\d/.test(cell))) return true;
    if (filled.length === 1) return /^[#(]|^\p{L}+[ :]/u.test(filled[0] ?? '');
    const places = [
      columns[firstMomentOf(this.layout)],
      columns.date,
      columns.called,
      columns.calling,
    ];
    return cells.length === header?.length && places.every((at) => !cells[at ?? -1]);
  }

  private cell(cells: Cells, field: keyof Layout['columns']): string {
    return cells[this.layout.columns[field] ?? -1] ?? '';
  }

  private readCall(cells: Cells, line: number): void {
    const { calls, layout, moment } = this;
    const width = layout.header?.length ?? Infinity;
    if (cells.slice(width).some(Boolean))
      throw new UnreadableRow(`it has ${cells.length} cells where the header has ${width}`);
    if (cells.length <= (layout.columns.duration ?? 0))
      throw new UnreadableRow('the row is cut short');
    if (cells.some((cell) => /\n.*\d:\d\d.*[,;|\t]|\n.*[,;|\t].*\d:\d\d/.test(cell)))
      throw new UnreadableRow('a quote is not closed, and takes in the rows that follow');

    const lacksAnswer =
      layout.columns.answer !== undefined && values.isNothing(this.cell(cells, 'answer'));
    if (lacksAnswer || UNANSWERED.test(this.cell(cells, 'status'))) {
      const first = firstMomentOf(layout);
      if (first !== 'answer') calls.cover(this.instantsOf(cells, first)[0], 0);
      calls.unanswered++;
      return;
    }
    const [instant, again] = this.instantsOf(cells, moment);
    const durationMs = this.durationOf(cells);
    const time = moment === 'end' ? instant - durationMs : instant;
    const called = this.cell(cells, 'called');
    if (/^\d[.,]\d+E\+?\d+$/i.test(called))
      throw new UnreadableRow(
        `a spreadsheet has cut the number to ${called}; save that column as text`,
      );

    calls.cover(time, durationMs);
    if (this.continuesChannel(cells, time, durationMs)) return;
    calls.add({
      line,
      time,
      durationMs,
      calling: plainNumber(this.cell(cells, 'calling')),
      called: plainNumber(called),
      callId: this.cell(cells, 'callId'),
      isOptional:
        (durationMs === 0 && moment !== 'answer') ||
        this.cell(cells, 'channel').startsWith('Local/'),
      isRepeatedHour: again !== undefined,
    });
  }

  private instantsOf(cells: Cells, moment: Moment): [first: number, again?: number] {
    const cell = timeCell(cells, this.layout, moment);
    const read = this.times.read(cell);
    if (!read) {
      const advice = values.isTimeOfDay(cell)
        ? 'has no date; name its column with --map date=COLUMN'
        : 'cannot be read';
      throw new UnreadableRow(`the time "${cell.slice(0, 60)}" ${advice}`);
    }
    this.calls.resolutionMs = Math.min(this.calls.resolutionMs, read.resolutionMs);
    const zone = read.isLocal ? this.options.timezone : undefined;
    if (!zone) return [read.time];
    const [first = read.time - zone.offsetAt(read.time - DAY), again] = zone.instantsOf(read.time);
    return [first, again];
  }

  private durationOf(cells: Cells): number {
    if (this.layout.columns.duration === undefined) {
      const ms = this.instantsOf(cells, 'end')[0] - this.instantsOf(cells, 'answer')[0];
      if (ms < 0 && !values.isTimeOfDay(this.cell(cells, 'end')))
        throw new UnreadableRow('it ends before its answer');
      return ms < 0 ? ms + DAY : ms;
    }
    const cell = this.cell(cells, 'duration');
    const ms = values.durationOf(cell, this.unit, this.decimal);
    if (Number.isFinite(ms)) return ms;
    throw new UnreadableRow(`the duration "${cell.slice(0, 60)}" cannot be read`);
  }

  /**
   * Asterisk writes a row for each party that a channel is bridged with, as after a transfer or in
   * a conference. The call lasts from the first answer to the last end. A row that is there twice stays two.
   */
  private continuesChannel(cells: Cells, time: number, durationMs: number): boolean {
    const channel = this.cell(cells, 'channel');
    if (!channel) return false;
    const { calls, channels } = this;
    const uniqueId = UNIQUE_ID.exec(this.cell(cells, 'uniqueId'))?.[0];
    const key = `${channel} ${uniqueId ?? ''}`;
    const lastPeer = `${this.cell(cells, 'peer')} ${time}`;
    const earlier = channels.get(key);
    if (earlier && earlier.lastPeer !== lastPeer) {
      const from = calls.time.at(earlier.row);
      const to = from + calls.durationMs.at(earlier.row);
      // Without its id a channel is known by its name, which later calls may have too.
      if (uniqueId ?? (time <= to + 1000 && time + durationMs >= from - 1000)) {
        const hasEnd = this.layout.columns.end !== undefined;
        const end = hasEnd ? this.instantsOf(cells, 'end')[0] : time + durationMs;
        calls.time.set(earlier.row, Math.min(from, time));
        calls.durationMs.set(earlier.row, Math.max(to, end) - Math.min(from, time));
        if (durationMs > 0 && !channel.startsWith('Local/')) calls.isOptional.set(earlier.row, 0);
        earlier.lastPeer = lastPeer;
        return true;
      }
    }
    channels.set(key, { row: calls.length, lastPeer });
    if (channels.size > 2 * KEPT_CHANNELS)
      for (const old of [...channels.keys()].slice(0, KEPT_CHANNELS)) channels.delete(old);
    return false;
  }
}
