import { Readable, type Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';

/** Writes text as fast as it is taken. False if the reader left early, as `head` does. */
export async function writeAll(
  texts: Iterable<string> | AsyncIterable<string>,
  output: Writable = process.stdout,
): Promise<boolean> {
  try {
    await pipeline(Readable.from(texts), output, { end: output !== process.stdout });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EPIPE') throw error;
    return false;
  }
}

/** A fault of the file system without its code and call: "no such file or directory". */
export function fileFault(error: unknown): string | null {
  if (!(error instanceof Error) || !('syscall' in error)) return null;
  if ('code' in error && error.code === 'EISDIR') return 'this is a folder, not a file';
  return /^\w+: ([^,]+)/.exec(error.message)?.[1] ?? error.message;
}
