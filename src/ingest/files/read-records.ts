import type { Defaults } from '../../events/event.js';
import type { InputRecord } from '../../events/input-record.js';

/** Cuts a stream into records. */
export async function* readRecords(
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
  name: string,
  defaults: Defaults,
): AsyncGenerator<InputRecord> {
  const all: Buffer[] = [];
  for await (const chunk of chunks) all.push(chunk);
  const text = Buffer.concat(all).toString().trim();
  const lines = text.startsWith('[')
    ? (JSON.parse(text) as unknown[]).map((item) => JSON.stringify(item))
    : text.split('\n');
  for (const [at, line] of lines.entries())
    yield { origin: `${name}:${at + 1}`, bytes: Buffer.from(line), defaults };
}
