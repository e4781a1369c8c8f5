// A message as Homer stores it: a row of hep_proto_1_call or sip_capture_call, or one that its API gives.
import { hostPort } from './endpoint.js';
import { quoted, RecordError } from './reject.js';
import { parseTime } from './time.js';

/** A key in lower case and without separators. */
export const spellingOf = (key: string): string => key.toLowerCase().replace(/[\s_-]/g, '');

/** The event's fields in a row; null if the object is no such row. */
export function homerFields(row: object): Record<string, unknown> | null {
  const columns = columnsOf(row);
  const first = (...names: string[]): unknown =>
    names.map((name) => columns.get(name)).find((value) => (value ?? '') !== '');
  const sip = first('raw', 'msg', 'payload');
  if (typeof sip !== 'string') return null;

  const agent = first('hepnodename', 'nodename', 'captureid', 'nodeid');
  return {
    sip,
    // The sender's own time, where there is one, since a date may be written in any zone.
    time:
      sentAt(first('timeseconds'), first('timeuseconds')) ?? first('microts', 'createdate', 'date'),
    // As the bridge names an agent, so that history and live traffic have the same nodes.
    node: isDigits(agent) ? `hep-${agent}` : agent,
    source: endpoint(first('srcip', 'sourceip'), first('srcport', 'sourceport')),
    destination: endpoint(first('dstip', 'destinationip'), first('dstport', 'destinationport')),
    correlationId: first('correlationid', 'cid'),
  };
}

/** The time of the HEP header, in Unix milliseconds; null if it has none. */
function sentAt(seconds: unknown, microseconds: unknown): number | null {
  const time = parseTime(seconds);
  if (!time) return null;
  if (microseconds === undefined) return time;
  const fraction = Number(microseconds);
  if (fraction >= 0 && fraction < 1e6) return time - (time % 1000) + Math.floor(fraction / 1000);
  throw new RecordError(
    'bad-time',
    `timeUseconds is ${quoted(microseconds)}; expected a number from 0 to 999999`,
  );
}

/** With those of the HEP header, which CSV has as text. */
function columnsOf(row: object): Map<string, unknown> {
  const bySpelling = (object: object): [string, unknown][] =>
    Object.entries(object).map(([key, value]) => [spellingOf(key), value]);
  const columns = new Map(bySpelling(row));
  const header = parsed(columns.get('protocolheader') ?? columns.get('rcinfo'));
  return header instanceof Object ? new Map([...columns, ...bySpelling(header)]) : columns;
}

function parsed(value: unknown): unknown {
  try {
    return typeof value === 'string' ? JSON.parse(value) : value;
  } catch {
    return null;
  }
}

function isDigits(value: unknown): value is string | number {
  return Number.isSafeInteger(value) || (typeof value === 'string' && /^\d+$/.test(value));
}

function endpoint(address: unknown, port: unknown): string | undefined {
  if (typeof address !== 'string') return undefined;
  return hostPort(address, isDigits(port) ? port : undefined);
}
