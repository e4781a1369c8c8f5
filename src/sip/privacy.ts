import { split } from './syntax.js';

/** The values of a Privacy header in lower case (RFC 3323 §4.2). Some nodes write commas. */
export function parsePrivacy(text: string): string[] {
  return split(text.toLowerCase(), ';,');
}
