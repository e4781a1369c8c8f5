// The two ends of a packet, as a trace writes them beside the message.
import { hostPort } from '../../../events/endpoint.js';

export interface Addresses {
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
export function addressesIn(text: string): Addresses | null {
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
export function addressFieldsIn(text: string): Addresses {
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
