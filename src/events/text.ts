// Bytes to text, as people and network elements really write them.
import { isUtf8 } from 'node:buffer';

export type WideEncoding = 'utf-16le' | 'utf-16be';

export interface DecodedText {
  readonly text: string;
  /** The first line that is not UTF-8 and was taken for Windows-1252. Tell the user of it. */
  readonly guessedAtLine: number | null;
}

// Node's shortcut for whole inputs takes this code page for Latin-1; its streaming path does not.
const WINDOWS_1252 = new TextDecoder('windows-1252').decode(
  Uint8Array.from({ length: 256 }, (_, byte) => byte),
  { stream: true },
);

/** RFC 3629 §4: a run of valid sequences, or else one byte that belongs to none. */
const UTF_8_OR_STRAY =
  /((?:[\xC2-\xDF][\x80-\xBF]|(?:\xE0[\xA0-\xBF]|[\xE1-\xEC\xEE\xEF][\x80-\xBF]|\xED[\x80-\x9F])[\x80-\xBF]|(?:\xF0[\x90-\xBF]|[\xF1-\xF3][\x80-\xBF]|\xF4[\x80-\x8F])[\x80-\xBF]{2}){1,1000})|[\x80-\xFF]/g;

/** Text that Postgres can hold: no NUL and no lone surrogate. */
export function storable(text: string): string {
  return (text.includes('\0') ? text.replaceAll('\0', '\uFFFD') : text).toWellFormed();
}

/**
 * UTF-8, with any stray byte read as Windows-1252. So a binary body changes no header, and two
 * Call-IDs that differ in a stray byte stay different.
 */
export function looseUtf8(bytes: Buffer, start?: number, end?: number): string {
  const text = bytes.toString(undefined, start, end);
  if (!text.includes('\uFFFD')) return text;
  return bytes
    .toString('latin1', start, end)
    .replace(UTF_8_OR_STRAY, (stray, valid: string | undefined) =>
      valid ? Buffer.from(valid, 'latin1').toString() : WINDOWS_1252.charAt(stray.charCodeAt(0)),
    );
}

/** UTF-16 shows in its byte-order mark, or in the zero halves of its first two characters. */
export function wideEncodingOf([a, b, c, d]: Buffer): WideEncoding | null {
  if ((a === 0xff && b === 0xfe) || (a && b === 0 && c && d === 0)) return 'utf-16le';
  if ((a === 0xfe && b === 0xff) || (a === 0 && b && c === 0 && d)) return 'utf-16be';
  return null;
}

export function hasUtf8Mark([a, b, c]: Buffer): boolean {
  return a === 0xef && b === 0xbb && c === 0xbf;
}

/** A whole file or record as text, without its byte-order mark. */
export function decodeText(bytes: Buffer): DecodedText {
  const wide = wideEncodingOf(bytes);
  if (wide) return { text: new TextDecoder(wide).decode(bytes), guessedAtLine: null };
  const text = looseUtf8(hasUtf8Mark(bytes) ? bytes.subarray(3) : bytes);
  if (isUtf8(bytes)) return { text, guessedAtLine: null };
  const lines = bytes.toString('latin1').split('\n');
  const stray = lines.findIndex((line) => !isUtf8(Buffer.from(line, 'latin1')));
  return { text, guessedAtLine: stray + 1 };
}
