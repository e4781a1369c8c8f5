import { createHash } from 'node:crypto';

const LONGEST_PLAIN_KEY = 512;

/** A key that fits any index: the text itself, or its start and a digest of the whole. */
export function boundedKey(text: string): string {
  if (text.length <= LONGEST_PLAIN_KEY) return text;
  const start = text.slice(0, LONGEST_PLAIN_KEY).toWellFormed();
  return `${start}#${createHash('sha256').update(text).digest('base64url')}`;
}
