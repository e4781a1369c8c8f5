// Streams of bytes, and what can be told from their start.
import { hasUtf8Mark, wideEncodingOf } from '../../events/text.js';

export type Chunks = AsyncIterable<Buffer>;

/** The first bytes, at least `length` unless there are fewer, and the whole stream again. */
export async function peek(chunks: Chunks, length: number): Promise<[head: Buffer, all: Chunks]> {
  const iterator = chunks[Symbol.asyncIterator]();
  const parts: Buffer[] = [];
  for (let read = 0; read < length;) {
    const next = await iterator.next();
    if (next.done) break;
    parts.push(next.value);
    read += next.value.length;
  }
  async function* all(): Chunks {
    try {
      yield* parts;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return [Buffer.concat(parts), all()];
}

export function isGzip([a, b]: Buffer): boolean {
  return a === 0x1f && b === 0x8b;
}

/** The standard name of an encoding; null if there is no such one. */
export function encodingNamed(label: string): string | null {
  try {
    return new TextDecoder(label.replace(/^cp-?(125\d)$/i, 'windows-$1')).encoding;
  } catch {
    return null;
  }
}

/** Takes UTF-16 and the `declared` encoding to UTF-8. A byte-order mark outranks what is declared. */
export async function* asUtf8(chunks: Chunks, declared = 'utf-8'): Chunks {
  const [head, all] = await peek(chunks, 4);
  const encoding = wideEncodingOf(head) ?? (hasUtf8Mark(head) ? 'utf-8' : declared);
  if (encoding === 'utf-8') {
    yield* all;
    return;
  }
  const decoder = new TextDecoder(encoding);
  for await (const chunk of all) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}
