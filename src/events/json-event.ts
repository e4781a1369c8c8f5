import { headerName } from '../sip/header-name.js';
import { buildMessage, type Header, type SipMessage, type StartLine } from '../sip/message.js';
import { parseMessage } from '../sip/parse-message.js';
import { defaultNode, defaultTime, type Defaults, type SipEvent } from './event.js';
import { fieldsOf, isAbsent, isObject, textField, type Fields } from './json-fields.js';
import { quoted, RecordError } from './reject.js';
import { looseUtf8, storable } from './text.js';
import { parseTime } from './time.js';

const DIRECTIONS: ReadonlyMap<string, 'in' | 'out'> = new Map([
  ['in', 'in'],
  ['inbound', 'in'],
  ['incoming', 'in'],
  ['received', 'in'],
  ['out', 'out'],
  ['outbound', 'out'],
  ['outgoing', 'out'],
  ['sent', 'out'],
]);

/** A comma before a closing bracket is a slip of scripts and editors that can mean only one thing. */
const STRING_OR_LAST_COMMA = /("(?:[^"\\]|\\.)*"?)|,(?=\s*[}\]])/gs;

/** Of a JSON event, or of a JSON-RPC notification (as OpenSIPS sends) whose `params` are one. */
export function jsonFields(text: string): Fields {
  const fields = fieldsOf(parseObject(text));
  if (fields.jsonrpc === undefined) return fields;
  if (isObject(fields.params)) return fieldsOf(fields.params);
  throw new RecordError('bad-field', 'the JSON-RPC notification has no named params');
}

export function jsonEvent(text: string, defaults: Defaults): SipEvent {
  const fields = jsonFields(text);
  const message = messageOf(fields);
  return {
    time: isAbsent(fields.time) ? defaultTime(defaults) : timeOf(fields.time),
    node: textField('node', fields.node) ?? defaultNode(defaults),
    role: textField('role', fields.role),
    direction: directionOf(textField('direction', fields.direction)),
    source: textField('source', fields.source),
    destination: textField('destination', fields.destination),
    message,
    correlationId: correlationIdOf(fields.correlationId),
  };
}

function parseObject(text: string): Record<string, unknown> {
  const value = parseJson(text);
  if (isObject(value)) return value;
  throw new RecordError('bad-json', 'the record is JSON, but not one object');
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    try {
      return JSON.parse(text.replace(STRING_OR_LAST_COMMA, '$1'));
    } catch {
      const fault = storable((error as Error).message).replace(/\s+/g, ' ');
      throw new RecordError('bad-json', `the JSON is broken: ${fault}`);
    }
  }
}

function timeOf(value: unknown): number {
  const time = parseTime(value);
  if (time !== null) return time;
  throw new RecordError(
    'bad-time',
    `time is ${quoted(value)}; expected a time since 1970, as 2026-03-02T10:00:00Z or a Unix time`,
  );
}

/** No charge depends on the direction, so an unknown word does not cost the event. */
function directionOf(word: string | null): 'in' | 'out' | null {
  return word === null ? null : (DIRECTIONS.get(word.toLowerCase()) ?? null);
}

/** Other software has fields of this name, so one that is no text does not cost the event. */
function correlationIdOf(value: unknown): string | undefined {
  if (typeof value !== 'string' && !Number.isSafeInteger(value)) return undefined;
  return textField('correlationId', value) ?? undefined;
}

const BASE_64 = /^[\w+/\s-]+[=\s]*$/;
const METHOD = /^[\w.!%*+`'~-]+$/;

/** The message of a JSON event: whole, in base 64, or in parts. */
function messageOf(fields: Fields): SipMessage {
  const { sip, sipBase64 } = fields;
  if (!isAbsent(sip)) {
    if (typeof sip === 'string') return parseMessage(storable(sip));
    throw new RecordError('bad-field', `sip is ${quoted(sip)}, which is not text`);
  }
  if (!isAbsent(sipBase64)) {
    if (typeof sipBase64 === 'string' && BASE_64.test(sipBase64))
      return parseBytes(Buffer.from(sipBase64, 'base64'));
    throw new RecordError('bad-field', 'sipBase64 is not base 64');
  }
  if (isAbsent(fields.headers))
    throw new RecordError('bad-field', 'the event has none of sip, sipBase64 and headers');
  return fromParts(fields);
}

/** The bytes that `messageOf` has read; null for a message in parts. */
export function payloadOf({ sip, sipBase64 }: Fields): Buffer | null {
  if (sip && typeof sip === 'string') return Buffer.from(sip);
  return sipBase64 && typeof sipBase64 === 'string' ? Buffer.from(sipBase64, 'base64') : null;
}

/** Reads a message as it was on the wire. */
export function parseBytes(bytes: Buffer): SipMessage {
  return parseMessage(storable(looseUtf8(bytes)));
}

function fromParts(fields: Fields): SipMessage {
  const method = textField('method', fields.method);
  if (method !== null && !METHOD.test(method))
    throw new RecordError('bad-field', `method is ${quoted(method)}, which is not a SIP method`);

  // Elements that publish fields often give the number of the CSeq alone.
  const headers = headersOf(fields.headers).map((header) =>
    header.name === 'cseq' && method && /^\d+$/.test(header.value)
      ? { name: 'cseq', value: `${header.value} ${method}` }
      : header,
  );
  return buildMessage(startOf(fields, method), headers, textField('body', fields.body) ?? '');
}

function startOf(fields: Fields, method: string | null): StartLine {
  const status = textField('status', fields.status) ?? '0';
  if (/^[1-6]\d\d$/.test(status)) return { status: Number(status) };
  if (status !== '0')
    throw new RecordError('bad-field', `status is ${quoted(status)}, not a code from 100 to 699`);
  if (method === null) throw new RecordError('bad-field', 'the event has no method and no status');
  return { method, uri: textField('uri', fields.uri) };
}

function headersOf(map: unknown): Header[] {
  if (!isObject(map))
    throw new RecordError('bad-field', 'headers does not map each name to text or a list of texts');
  return Object.entries(map).flatMap(([written, values]) => {
    const name = headerName(storable(written));
    return [values].flat().flatMap((item) => {
      const value = textField(`the header ${quoted(name)}`, item);
      return value === null ? [] : { name, value: unfolded(value) };
    });
  });
}

function unfolded(value: string): string {
  const lines = value.split(/[\r\n]+/);
  return lines.map((line) => line.trim()).join(' ');
}
