import { defaultNode, defaultTime, type Defaults, type SipEvent } from './event.js';
import { fieldsOf, isAbsent, isObject, textField, type Fields } from './json-fields.js';
import { messageOf } from './json-message.js';
import { quoted, RecordError } from './reject.js';
import { storable } from './text.js';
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
