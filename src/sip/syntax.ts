// The building blocks of header values: RFC 3261 §25.1.

/** What a header parser could use of its input, and the first thing it found wrong. */
export interface Parsed<T> {
  readonly value: T;
  readonly problem: string | null;
}

export interface Parameter {
  /** Lower case. */
  readonly name: string;
  /** Unquoted; null for a bare name. */
  readonly value: string | null;
}

const QUOTE = 34;
const LEFT_ANGLE = 60;
const BACKSLASH = 92;

/**
 * Splits at any of the separators, except inside quotes and angle brackets. A quote or bracket
 * that is never closed is plain text. Parts are trimmed, and empty ones dropped.
 */
export function split(text: string, separators: ';' | ',' | ';,'): string[] {
  const parts: string[] = [];
  const add = (part: string): void => {
    if (part) parts.push(part);
  };
  let start = 0;
  let quotesClose = true;
  let anglesClose = true;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE && quotesClose) {
      const end = endOfQuoted(text, at);
      if (end === -1) quotesClose = false;
      else at = end;
    } else if (code === LEFT_ANGLE && anglesClose) {
      const end = text.indexOf('>', at);
      if (end === -1) anglesClose = false;
      else at = end;
    } else if (
      code === separators.charCodeAt(0) ||
      code === separators.charCodeAt(separators.length - 1)
    ) {
      add(text.slice(start, at).trim());
      start = at + 1;
    }
  }
  add(text.slice(start).trim());
  return parts;
}

/** The position of the quote that closes the one at `open`, or -1. */
export function endOfQuoted(text: string, open: number): number {
  for (let at = open + 1; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === BACKSLASH) at++;
    else if (code === QUOTE) return at;
  }
  return -1;
}

export function isQuoted(text: string): boolean {
  return text.charCodeAt(0) === QUOTE && endOfQuoted(text, 0) === text.length - 1;
}

export function unquote(text: string): string {
  return isQuoted(text) ? text.slice(1, -1).replace(/\\(.)/gs, '$1') : text;
}

export function parseParameter(text: string): Parameter {
  const equals = text.indexOf('=');
  if (equals === -1) return { name: text.toLowerCase(), value: null };
  return {
    name: text.slice(0, equals).trimEnd().toLowerCase(),
    value: unquote(text.slice(equals + 1).trimStart()),
  };
}

/** Reads `a=1; b; c="x"`. */
export function parseParameters(text: string): Parameter[] {
  return split(text, ';').map(parseParameter);
}

/** The value of the first parameter of that name: null if it is bare, undefined if absent. */
export function parameterValue(
  parameters: readonly Parameter[],
  name: string,
): string | null | undefined {
  return parameters.find((parameter) => parameter.name === name)?.value;
}

/** Whether a part that `split` gave has a quote that opens and does not close where it should. */
export function hasStrayQuote(part: string): boolean {
  return part.includes('"') && !isQuoted(part.slice(part.indexOf('=') + 1).trimStart());
}
