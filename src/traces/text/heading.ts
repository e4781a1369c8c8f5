import { hostPort } from '../../events/endpoint.js';
import type { Defaults } from '../../events/event.js';
import type { Rejection } from '../../events/reject.js';
import type { TraceClock } from '../time/trace-clock.js';
import { MINUTE, timesIn, type WrittenTime } from '../time/written-time.js';

export interface Line {
  readonly text: string;
  readonly line: number;
}

/** What the text around a message says of it. */
export interface Heading {
  readonly defaults: Partial<Defaults>;
  readonly rejection?: Rejection;
}

/** How far above a time the same entry of a log may go on. */
const ENTRY_LINES = 3;
/** All zones differ by a multiple of this. */
const ZONE_STEP = 15 * MINUTE;

/** From the text before a message on its own line, followed by the lines above it, going up. */
export function headingOf(lines: readonly Line[], clock: TraceClock): Heading {
  const paragraph = paragraphOf(lines);
  const times = paragraph.map(({ text }) => lazily(() => timesIn(text)));
  const at = times.findIndex((timesOf) => timesOf().length > 0);
  const entry = paragraph.slice(0, at < 1 ? 1 + ENTRY_LINES : at + 1);
  const addresses = addressesOf(entry);

  const [time] = times[at]?.() ?? [];
  if (!time) return { defaults: addresses };
  const others = time.hasFraction ? [] : times.slice(at, at + ENTRY_LINES).flatMap((of) => of());
  const instant = clock.instantOf(refined(time, others), paragraph[at]?.line ?? 0);
  return typeof instant === 'number'
    ? { defaults: { ...addresses, time: instant } }
    : { defaults: {}, rejection: instant };
}

/** A time belongs to the next message unless a paragraph comes between that names no address. */
function paragraphOf(lines: readonly Line[]): readonly Line[] {
  const prose = lines.findIndex(({ text }) => /^[^`].*[a-z]/i.test(text) && !addressesIn(text));
  const blank = lines.findIndex(({ text }, at) => at > prose && text === '');
  return prose === -1 || blank === -1 ? lines : lines.slice(0, blank);
}

function addressesOf(entry: readonly Line[]): Addresses {
  for (const { text } of entry) {
    const addresses = addressesIn(text);
    if (addresses) return addresses;
  }
  return addressFieldsIn(entry.map(({ text }) => text).join('\n'));
}

/** Syslog stamps whole seconds on an entry that may carry the same moment more exactly. */
function refined(time: WrittenTime, others: readonly WrittenTime[]): WrittenTime {
  const exact = others.find(({ hasFraction }) => hasFraction);
  if (!exact) return time;
  const difference = exact.timeOfDay - time.timeOfDay;
  const step = difference - Math.round(difference / ZONE_STEP) * ZONE_STEP;
  if (!(step >= -1000 && step < 1000)) return time;
  const isAbsolute = exact.offset !== undefined && exact.readings.length === 1;
  return isAbsolute ? exact : { ...time, timeOfDay: time.timeOfDay + step };
}

function lazily<T>(make: () => T): () => T {
  let value: T | undefined;
  return () => (value ??= make());
}

// The two ends of a packet, as a trace writes them beside the message.

interface Addresses {
  readonly source?: string;
  readonly destination?: string;
}

const IPV4 = '\\d{1,3}(?:\\.\\d{1,3}){3}';
const ENDPOINT = `(?:\\[[\\da-f:.]{2,45}\\]:\\d{1,5}|${IPV4}(?::\\d{1,5})?|[a-z][\\w-]{0,62}\\.[\\w.-]{1,200}:\\d{1,5})(?![\\w@])`;
/** As in `UDP:`, `udp/` and `[UDP://`. */
const TRANSPORT = '(?:\\[?(?:udp|tcp|tls|sctp|wss?)6?(?:://|[:/ ]))?';

const ARROW = /(?<!\S)(\S{1,60}:\d{1,5}) (?:-+|=+)> (\S{1,60}:\d{1,5})(?![^\s:,])/;
/** tcpdump puts a dot before the port. */
const DOTTED = /(?<!\S)(\S{1,99})\.(\d{1,5}|sip) > (\S{1,99})\.(\d{1,5}|sip):/;
const FROM = new RegExp(`\\b(?:from|src|source)[ :=]{1,3}${TRANSPORT}(${ENDPOINT})`, 'i');
const TO = new RegExp(`\\b(?:to|dst|destination)[ :=]{1,3}${TRANSPORT}(${ENDPOINT})`, 'i');
/** The element's own address, beside that of its peer. */
const OWN = new RegExp(`\\b(?:on|at) (?:\\[\\d+:\\d+\\])?${TRANSPORT}(${ENDPOINT})`, 'i');
const FIELD = /\b(src|source|dst|destination)_?(ip|port)"* ?[:=] ?"*([\da-f:.]{1,45})/gi;

/** Null if the line names neither. */
function addressesIn(text: string): Addresses | null {
  const [, left, right] = ARROW.exec(text) ?? [];
  if (left && right) return { source: tidied(left), destination: tidied(right) };
  const dotted = DOTTED.exec(text.replaceAll('.sip', '.5060'));
  if (dotted)
    return { source: joined(dotted[1], dotted[2]), destination: joined(dotted[3], dotted[4]) };

  const [source, destination] = [FROM.exec(text)?.[1], TO.exec(text)?.[1]];
  if (!source && !destination) return null;
  const own = OWN.exec(text)?.[1];
  return { source: tidied(source ?? own), destination: tidied(destination ?? own) };
}

/** From fields such as `srcip: 192.0.2.1` and `"dstPort": 5060`. The first of each counts. */
function addressFieldsIn(text: string): Addresses {
  const fields = new Map<string, string | undefined>();
  for (const [, end = '', part = '', value] of [...text.matchAll(FIELD)].reverse())
    fields.set(`${end.charAt(0)} ${part}`.toLowerCase(), value);
  const endpoint = (end: string): string | undefined =>
    joined(fields.get(`${end} ip`), fields.get(`${end} port`));
  return { source: endpoint('s'), destination: endpoint('d') };
}

function joined(host: string | undefined, port: string | undefined): string | undefined {
  return host === undefined ? undefined : hostPort(host, port);
}

/** With brackets for IPv6 and for nothing else. */
function tidied(endpoint: string | undefined): string | undefined {
  const [, host, port] =
    /^(?:(?:udp|tcp|tls):)?\[?(.+?)\]?(?::(\d+))?$/i.exec(endpoint ?? '') ?? [];
  return joined(host, port);
}
