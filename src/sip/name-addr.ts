import { endOfQuoted, parameterValue, parseParameters, split, type Parameter } from './syntax.js';

export interface NameAddr {
  /** As written, with the URI's own parameters and headers. */
  readonly uri: string;
  /** The header's parameters. */
  readonly parameters: readonly Parameter[];
}

/** Reads `"Name" <uri>;a=1` or `uri;a=1` (RFC 3261 §20.10). The display name is dropped. */
export function parseNameAddr(text: string): NameAddr {
  const [uri, rest] = splitNameAddr(text);
  return { uri, parameters: parseParameters(rest) };
}

export function parseNameAddrList(text: string): NameAddr[] {
  return split(text, ',').map(parseNameAddr);
}

export function uriOf(text: string): string {
  return splitNameAddr(text)[0];
}

/** Nearly every From and To has this form, and each message has both. */
const USUAL_ADDRESS = /^(?:"[^"\\]*" ?)?<[^>]*>(?:;tag=[\w.!%*+'~-]+)?$/;

/** The tag of a From or To header; empty when it has none. */
export function tagOf(text: string): string {
  if (USUAL_ADDRESS.test(text)) return text.slice(text.lastIndexOf('>') + '>;tag='.length);
  return parameterValue(parseNameAddr(text).parameters, 'tag') ?? '';
}

function splitNameAddr(text: string): [uri: string, parameters: string] {
  const afterName = text.startsWith('"') ? endOfQuoted(text, 0) + 1 : 0;
  const open = text.indexOf('<', afterName);
  const semicolon = text.indexOf(';', afterName);
  // A bracket inside a parameter, as in +sip.instance="<urn:…>", does not open the URI.
  const bracketed =
    open !== -1 &&
    (semicolon === -1 || open < semicolon || !text.slice(afterName, semicolon).includes(':'));
  const close = bracketed ? text.indexOf('>', open) : -1;
  if (close !== -1) return [text.slice(open + 1, close).trim(), text.slice(close + 1)];

  // Without brackets, every parameter belongs to the header.
  const start = bracketed ? open + 1 : afterName;
  const end = text.indexOf(';', start);
  return end === -1
    ? [text.slice(start).trim(), '']
    : [text.slice(start, end).trim(), text.slice(end)];
}
