// Which column of a file holds what: by its header, by a switch's known order, or by --map.
import { UserError } from '../../support/errors.js';
import { durationOf, isDate, isNothing, isTime, isTimeOfDay, type Unit } from './values.js';

// prettier-ignore
export const FIELDS = ['time', 'date', 'answer', 'end', 'called', 'calling', 'duration', 'callId', 'status'] as const;
export type Field = (typeof FIELDS)[number];

/** A header's text or a column's number from 1, for each field that the user names. */
export type ColumnMap = Partial<Record<Field, string>>;

type Columns = Partial<Record<Field | 'channel' | 'peer' | 'uniqueId', number>>;
type Row = readonly string[];

export interface Layout {
  readonly format: string;
  readonly isFromSwitch: boolean;
  readonly columns: Columns;
  readonly header?: Row;
  /** How many rows come before the first call. */
  readonly skip: number;
  /** As the header gives it. */
  readonly unit?: Unit;
}

const ROWS_OF_TITLE = 60;

const anyOf = (...patterns: string[]): RegExp[] =>
  patterns.map((pattern) => new RegExp(`^(?:${pattern})$`));
const WHEN = '(?:date|time|datetime|dateandtime|timestamp|stamp|epoch|at|on|zeit|datum|ts)?';
const NUMBER =
  '(?:number|num|no|nr|party|partynumber|digits|user|username|id|stationid|e164|uri|msisdn|phone)';

/** Headers as `nameOf` leaves them. A field's patterns stand best first. */
// prettier-ignore
const NAMES: Readonly<Record<Field, readonly RegExp[]>> = {
  answer: anyOf(`(?:call)?(?:answer|answered|connect|connected|connection)${WHEN}|(?:date)?time(?:of)?(?:answer|connect)(?:ed)?`),
  time: anyOf(
    `(?:call)?(?:start|started|begin|setup|origination|initiated)${WHEN}|(?:date)?time(?:of)?(?:start|origination)|beginn|startzeit|(?:heure|date)?(?:de)?debut|(?:hora|fecha|data)?(?:de)?(?:inicio|inizio)`,
    '(?:call|event|local)?(?:date|time|datetime|dateandtime|timestamp)(?:ofcall|ofday)?|when|(?:datum)?(?:und)?(?:uhr)?zeit(?:punkt|stempel)?|datum|(?:date)?(?:et)?heure|fecha|(?:fecha|data)?[ye]?h?ora|data|(?:datum)?tijd',
    'created(?:at)?|unixtime|epoch'),
  date: anyOf('(?:call|start)?(?:date|day)(?:ofcall)?|datum|fecha|data|tag', '(?:answer|connect|connection|begin|setup)date', 'enddate'),
  end: anyOf(`(?:call)?(?:end|ended|stop|disconnect|release|hangup)${WHEN}|ende|fin`),
  called: anyOf(
    `(?:called|callee|dialled|dialed|destination|dest|dst|to|b|terminating|term|finalcalled)${NUMBER}|(?:number|digits)(?:called|dialled|dialed)|dnis|cld|(?:ziel|b|angerufene|gewahlte)(?:ruf)?nummer|numero(?:appele|compose|llamado|marcado|chiamato|(?:de)?destino)|gebeldnummer`,
    'called|callee|dialled|dialed|dst|to|callto|ziel|angerufener?|appele|llamado|chiamato|ruri|ru',
    'destination|dest|destino|destinazione|bestemming|dstousername|did',
    '(?:phone|telephone)?(?:number|no)|phone|(?:ruf)?nummer|numero'),
  calling: anyOf(
    `(?:calling|caller|callerid|source|src|from|a|originating|orig|origin)${NUMBER}|ani|cli|a(?:ruf)?nummer|numero(?:appelant|llamante|chiamante|(?:de)?origen)`,
    'calling|caller|src|source|from|callfrom|origin|anrufer|quelle|appelant|origen|chiamante|beller'),
  duration: anyOf(
    'billsec|billsecs|(?:talk|conversation|connected|actual)(?:time|duration|seconds|secs)|gesprachsdauer',
    '(?:billable|billed|billing|bill|charged|chargeable|rated)(?:duration|time|seconds|secs|sec)',
    '(?:call|total)?(?:duration|dur|length)(?:in)?(?:s|secs?|seconds|ms|millis|milliseconds)?|(?:call)?(?:seconds|secs|sec)|sessiontime|acctsessiontime|dauer|sekunden|duree|duracion|duracao|durata|duur|secondes|segundos',
    '(?:call|billable|billed|charged|chargeable|rated|total)?(?:duration)?(?:in)?(?:minutes|mins|min)|minuten|minutos|minuti',
    'usage|quantity'),
  callId: anyOf('sipcallid', 'callid'),
  status: anyOf('disposition', '(?:call)?(?:status|result|outcome)|sip(?:code|status|response)|(?:response|status)code|answered'),
};

// prettier-ignore
const UNITS: readonly (readonly [Unit, RegExp])[] = [
  ['ms', /\bms\b|milli|msec/], ['s', /\bs\b|se[ckg]|ss/], ['min', /\bmin|mins?\b|minut/], ['h', /\b(?:h|hh|hours?|hrs)\b/],
];

/** What most cells of a column must be, so that "Destination: Germany" is not taken for a number. */
const HOLDS: Partial<Record<Field, (cell: string) => boolean>> = {
  time: (cell) => isTime(cell) || isTimeOfDay(cell),
  answer: (cell) => isTime(cell) || isTimeOfDay(cell),
  end: (cell) => isTime(cell) || isTimeOfDay(cell),
  date: isDate,
  called: (cell) => /^\P{L}*\d{2}|^\S*\d\S*$|@|tel:/u.test(cell),
  duration: (cell) => durationOf(cell, 's', '.') >= 0,
};

const isCount = (cell = ''): boolean => /^\d[\d.,]*(?:E[+-]\d+)?$/i.test(cell);
const areTimes = (row: Row, ...places: number[]): boolean =>
  places.every((at) => isTime(row[at] ?? ''));

/** What switches write without a header. */
// prettier-ignore
const SWITCHES: readonly { format: string; columns: Columns; fits: (row: Row) => boolean }[] = [
  {
    format: "Asterisk's Master.csv",
    columns: { calling: 1, called: 2, channel: 5, peer: 6, time: 9, answer: 10, end: 11, duration: 13, status: 14, uniqueId: 16 },
    fits: (row) => row.length >= 15 && areTimes(row, 9, 11) && isCount(row[13]),
  },
  {
    format: "FreeSWITCH's CSV",
    columns: { calling: 1, called: 2, time: 4, answer: 5, end: 6, duration: 8 },
    fits: (row) => row.length >= 11 && areTimes(row, 4, 6) && isCount(row[7]) && isCount(row[8]),
  },
  {
    format: "Kamailio's CDRs",
    columns: { time: 0, end: 1, duration: 2, calling: 3, called: 4, status: 5, callId: 6 },
    fits: (row) => row.length >= 7 && areTimes(row, 0, 1) && isCount(row[2]) && /^[1-6]\d\d\b/.test(row[5] ?? ''),
  },
  {
    format: "Kamailio's acc_cdrs",
    columns: { time: 1, end: 2, duration: 3 },
    fits: (row) => isCount(row[0]) && areTimes(row, 1, 2) && isCount(row[3]),
  },
];

const wordsOf = (header: string): string =>
  header
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .replaceAll('_', ' ')
    .toLowerCase();

/** Without case, accents, separators, a zone, and what stands in brackets. */
const nameOf = (header: string): string =>
  wordsOf(header)
    .replace(
      /\(.*\)|\[.*\]|\b(?:utc|gmt|local)$|\b[hm:]+:ss$|(?<=.) (?:in )?(?:sek|sekunden)\b/g,
      '',
    )
    .replace(/[^\p{L}\d]/gu, '');

export function isHeader(row: Row, { header, columns }: Layout): boolean {
  return !!header && Object.values(columns).every((at) => row[at] === header[at]);
}

/** From a file's first rows. A text says what the likeliest header lacks. */
export function layoutOf(rows: readonly Row[], map: ColumnMap): Layout | string | null {
  let closest: { found: number; complaint: string } | undefined;
  for (const [at, row] of rows.slice(0, ROWS_OF_TITLE).entries()) {
    const known = SWITCHES.find(({ fits }) => fits(row));
    const numbered = numberedIn(map);
    if (known ?? (isEnough(numbered) && hasTime(row, numbered))) {
      if (closest && !isEnough(numbered) && closest.found > 1) break;
      const columns = isEnough(numbered) ? numbered : { ...known?.columns, ...numbered };
      // A first row that is damaged is no title.
      const skip = rows.findIndex(
        (other) => other === row || (other.length >= row.length / 2 && other.some(isTime)),
      );
      return { format: known?.format ?? 'CSV', isFromSwitch: !!known, columns, skip };
    }
    if (row.length < 2) continue;

    const layout = underHeader(row, rows.slice(at + 1), map);
    const { columns, format } = layout;
    const lacking = [
      ...FIELDS.filter((field) => map[field] !== undefined && columns[field] === undefined).map(
        (field) => `"${map[field] ?? ''}"`,
      ),
      ...lacksOf(columns).filter((field) => field !== 'called' || !format.includes('acc_cdrs')),
    ];
    if (lacking.length === 0) return { ...layout, skip: at + 1 };
    const found = Object.keys(columns).length - Object.keys(numbered).length;
    const complaint = `no column was found for ${lacking.join(' and ')} among: ${row.join(', ').slice(0, 300)}`;
    if (found > (closest?.found ?? -1)) closest = { found, complaint };
  }
  return closest?.complaint ?? null;
}

function lacksOf({ time, answer, end, called, duration }: Columns): Field[] {
  const lacking: Field[] = [];
  if ((time ?? answer ?? end) === undefined) lacking.push('time');
  if (called === undefined) lacking.push('called');
  if (duration === undefined && (answer === undefined || end === undefined))
    lacking.push('duration');
  return lacking;
}

const isEnough = (columns: Columns): boolean => lacksOf(columns).length === 0;

const hasTime = (row: Row, { time, answer, end }: Columns): boolean =>
  HOLDS.time?.(row[time ?? answer ?? end ?? 0] ?? '') ?? false;

function numberedIn(map: ColumnMap): Columns {
  const numbered = Object.entries(map).filter(([, column]) => /^\d+$/.test(column));
  return Object.fromEntries(numbered.map(([field, column]) => [field, Number(column) - 1]));
}

function underHeader(header: Row, rows: readonly Row[], map: ColumnMap): Omit<Layout, 'skip'> {
  const names = header.map(nameOf);
  const columns = numberedIn(map);
  for (const field of FIELDS) {
    const wanted = map[field]?.toLowerCase();
    const at = header.findIndex((cell) => cell.toLowerCase() === wanted);
    if (at !== -1) columns[field] ??= at;
  }
  const mapped = Object.values(columns);
  const rivals: string[] = [];
  const namesTime = (map.time ?? map.answer ?? map.end) !== undefined;
  for (const field of FIELDS) {
    if (map[field] !== undefined || (namesTime && ['time', 'answer'].includes(field))) continue;
    const cellsAt = (at: number): string[] => rows.slice(0, 200).map((row) => row[at] ?? '');
    const named = NAMES[field].map((pattern) =>
      names.flatMap((name, at) => (pattern.test(name) && !mapped.includes(at) ? [at] : [])),
    );
    const [at, other] =
      named
        .map((places) => places.filter((place) => holds(field, cellsAt(place))))
        .find((places) => places.length > 0) ?? [];
    if (at === undefined) continue;
    columns[field] = at;
    const isVital = field === 'time' || field === 'called' || field === 'duration';
    if (other === undefined || !isVital || cellsAt(at).join() === cellsAt(other).join()) continue;
    const [first = '', second = ''] = [header[at], header[other]];
    rivals.push(
      `"${first}" and "${second}" may both be the column for ${field}; name one, as in --map "${field}=${first === second ? at + 1 : first}"`,
    );
  }
  if (rivals[0] && isEnough(columns)) throw new UserError(rivals[0]);

  const unit = UNITS.find(([, words]) => words.test(wordsOf(header[columns.duration ?? -1] ?? '')));
  const has = (...wanted: string[]): boolean => wanted.every((name) => names.includes(name));
  const layout = { format: 'CSV', isFromSwitch: false, columns, header, unit: unit?.[0] };
  if (has('channel', 'dstchannel')) {
    const [channel, peer, uniqueId] = ['channel', 'dstchannel', 'uniqueid'].map((name) =>
      names.indexOf(name),
    );
    Object.assign(columns, { channel, peer, uniqueId });
    return { ...layout, format: "Asterisk's CDRs", isFromSwitch: true };
  }
  if (has('startstamp', 'billsec'))
    return { ...layout, format: "FreeSWITCH's CSV", isFromSwitch: true };
  return ['id', 'start_time', 'end_time', 'duration'].every((name) => header.includes(name))
    ? { ...layout, format: "Kamailio's acc_cdrs", isFromSwitch: true }
    : layout;
}

function holds(field: Field, cells: readonly string[]): boolean {
  const filled = cells.filter((cell) => !isNothing(cell));
  // A column that nobody fills says nothing, but calls that all failed have no seconds.
  if (filled.length === 0)
    return field === 'duration' ? cells.includes('0') || cells.length === 0 : cells.length === 0;
  return filled.filter(HOLDS[field] ?? Boolean).length >= filled.length / 3;
}
