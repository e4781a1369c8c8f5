import { MAX_RECORD_BYTES, type Rejection } from '../events/reject.js';
import type { RawRecord, Splitter } from './splitter.js';

const LF = 0x0a;
const CR = 0x0d;
const SPACE = 0x20;
const QUOTE = 0x22;
const HASH = 0x23;
const COMMA = 0x2c;
const SLASH = 0x2f;
const LEFT_BRACKET = 0x5b;
const BACKSLASH = 0x5c;
const RIGHT_BRACKET = 0x5d;
const LEFT_BRACE = 0x7b;
const RIGHT_BRACE = 0x7d;

/** A byte-order mark also turns up in the middle, where files were put end to end. */
const BYTE_ORDER_MARK: readonly number[] = [0xef, 0xbb, 0xbf];

/** A comment, or the fence around code in Markdown. */
const REMARK = /^(#|\/\/|```)/;

const NO_OBJECT: Rejection = { code: 'bad-json', reason: 'this is not a JSON object' };

interface OpenRecord {
  readonly line: number;
  /** Of the line on which it starts. */
  readonly indent: number;
  /** Anything else ends with its line, or with its place in an array. */
  readonly isObject: boolean;
  readonly isItem: boolean;
  readonly parts: Buffer[];
  size: number;
  depth: number;
  inString: boolean;
  escaped: boolean;
}

/**
 * Cuts JSON Lines, arrays of events and pretty-printed objects into records. It only finds their
 * ends, and finds its feet again after a broken one, so that no neighbour is lost with it.
 */
export class JsonSplitter implements Splitter {
  private line = 1;
  private previous = 0;
  private indent = 0;
  private atLineStart = true;
  private record: OpenRecord | null = null;
  private inArray = false;
  /** After an object that stands alone, an array is a wrong record and not a list of them. */
  private takesArrays = true;

  *push(chunk: Buffer): Iterable<RawRecord> {
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      if (this.record?.inString && !this.record.escaped) at = skipPlainText(chunk, at);
      const byte = chunk[at] ?? 0;
      if (this.record && this.endsBefore(this.record, byte))
        yield* this.close(this.record, chunk.subarray(start, at));
      if (!this.record) {
        this.record = this.open(byte);
        start = at;
      }
      if (this.record && endsWith(this.record, byte))
        yield* this.close(this.record, chunk.subarray(start, at + 1));
      this.advance(byte);
    }
    if (this.record) keep(this.record, chunk.subarray(start));
  }

  *end(): Iterable<RawRecord> {
    if (this.record) yield* this.close(this.record, Buffer.alloc(0));
    else if (this.inArray) {
      const reason = 'the array is never closed: the input may have been cut short';
      yield { line: this.line, bytes: Buffer.alloc(0), rejection: { code: 'bad-json', reason } };
    }
  }

  private open(byte: number): OpenRecord | null {
    if (byte <= SPACE || byte === COMMA || BYTE_ORDER_MARK.includes(byte)) return null;
    if (this.inArray ? byte === RIGHT_BRACKET : byte === LEFT_BRACKET && this.takesArrays) {
      this.inArray = !this.inArray;
      return null;
    }
    const { line, indent } = this;
    const isObject = byte === LEFT_BRACE;
    if (isObject && !this.inArray) this.takesArrays = false;
    return {
      line,
      indent,
      isObject,
      isItem: this.inArray && byte !== HASH && byte !== SLASH,
      parts: [],
      size: 0,
      depth: 0,
      inString: false,
      escaped: false,
    };
  }

  private endsBefore(record: OpenRecord, byte: number): boolean {
    if (byte === LF || byte === CR) {
      if (!record.isObject || (record.inString && record.line === this.line)) return true;
      record.inString = record.escaped = false;
      return false;
    }
    if (record.inString) return false;
    // An object that is indented no further than this one cannot be a part of it.
    if (record.isObject)
      return byte === LEFT_BRACE && this.atLineStart && this.indent <= record.indent;
    return record.isItem && record.depth <= 0 && (byte === COMMA || byte === RIGHT_BRACKET);
  }

  private *close(record: OpenRecord, rest: Buffer): Iterable<RawRecord> {
    this.record = null;
    keep(record, rest);
    const [only] = record.parts;
    const bytes = only && record.parts.length === 1 ? only : Buffer.concat(record.parts);
    if (record.isObject) yield { line: record.line, bytes };
    else if (!REMARK.test(bytes.toString('latin1', 0, 3)))
      yield { line: record.line, bytes, rejection: NO_OBJECT };
  }

  private advance(byte: number): void {
    if (byte === LF || byte === CR) {
      if (byte === CR || this.previous !== CR) this.line++;
      this.atLineStart = true;
      this.indent = 0;
    } else if (byte > SPACE) this.atLineStart = false;
    else if (this.atLineStart) this.indent++;
    this.previous = byte;
  }
}

/** The next byte of a string that needs a look, or else the chunk's last. */
function skipPlainText(chunk: Buffer, from: number): number {
  let at = from;
  for (const last = chunk.length - 1; at < last; at++) {
    const byte = chunk[at] ?? 0;
    if (byte === QUOTE || byte === BACKSLASH || byte < SPACE) break;
  }
  return at;
}

function endsWith(record: OpenRecord, byte: number): boolean {
  if (record.escaped) record.escaped = false;
  else if (byte === QUOTE) record.inString = !record.inString;
  else if (record.inString) record.escaped = byte === BACKSLASH;
  else if (byte === LEFT_BRACE || byte === LEFT_BRACKET) record.depth++;
  else if (byte === RIGHT_BRACE || byte === RIGHT_BRACKET) record.depth--;
  return record.isObject && record.depth === 0;
}

/** One byte over the limit is enough to have the record rejected. */
function keep(record: OpenRecord, bytes: Buffer): void {
  const room = MAX_RECORD_BYTES + 1 - record.size;
  if (room > 0) record.parts.push(bytes.subarray(0, room));
  record.size += bytes.length;
}
