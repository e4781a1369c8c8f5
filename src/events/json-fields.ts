import { homerFields, spellingOf } from './homer-row.js';
import { quoted, RecordError } from './reject.js';
import { storable } from './text.js';

// prettier-ignore
const NAMES = [
  'time', 'node', 'sip', 'sipBase64', 'role', 'direction', 'source', 'destination',
  'method', 'uri', 'status', 'headers', 'body', 'jsonrpc', 'params', 'correlationId',
] as const;

type Name = (typeof NAMES)[number];

/** The fields of a JSON event, under their right names but not yet checked. */
export type Fields = Partial<Record<Name, unknown>>;

const EXACT: ReadonlySet<string> = new Set(NAMES);
const BY_SPELLING = new Map<string, Name>(NAMES.map((name) => [name.toLowerCase(), name]));

/** What log shippers and proxy scripts call them. Each yields to the right name. */
const SYNONYMS: ReadonlyMap<string, Name> = new Map([
  ['timestamp', 'time'],
  ['ts', 'time'],
  ['src', 'source'],
  ['dst', 'destination'],
  ['sip64', 'sipBase64'],
]);

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Takes keys in any letter case, with or without separators. Unknown ones are ignored. */
export function fieldsOf(object: Record<string, unknown>): Fields {
  for (const key in object) if (!EXACT.has(key)) return respelled(object);
  return object;
}

function respelled(object: Record<string, unknown>): Fields {
  const named: Fields = {};
  const synonyms: Fields = {};
  for (const [key, value] of Object.entries(object)) {
    if (isAbsent(value)) continue;
    const spelling = spellingOf(key);
    const synonym = SYNONYMS.get(spelling);
    if (synonym) synonyms[synonym] ??= value;
    const name = BY_SPELLING.get(spelling);
    if (!name) continue;
    // Other software has correlation ids of its own, which must not cost the event.
    if (name in named && named[name] !== value && name !== 'correlationId')
      throw new RecordError('bad-field', `${name} is given twice, with different values`);
    named[name] = value;
  }
  const fields = { ...synonyms, ...named };
  const hasMessage = (fields.sip ?? fields.sipBase64 ?? fields.headers) !== undefined;
  const row = hasMessage ? null : homerFields(object);
  // A row's own time is finer than a column that happens to be named as a field.
  return row ? { ...row, ...fields, time: row.time ?? fields.time } : fields;
}

/** Producers write a field that they cannot fill as null or as empty text. */
export function isAbsent(value: unknown): value is undefined | null | '' {
  return value === undefined || value === null || value === '';
}

/** A field of one line of text, or null. A number stands for its digits. */
export function textField(name: string, value: unknown): string | null {
  if (typeof value === 'string') return storable(value).trim() || null;
  if (value === undefined || value === null) return null;
  if (Number.isSafeInteger(value)) return (value as number).toString();
  throw new RecordError('bad-field', `${name} is ${quoted(value)}, which is not text`);
}
