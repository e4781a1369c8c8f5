// Numbers as call records write them. Whose dial plan a record follows is not known, so they are
// compared by their endings and not in E.164.
import { unescaped } from '../sip/uri.js';

/** Every form of a public number has these last digits. */
const KEY_DIGITS = 7;
/** An ending this long is one number, whatever prefixes stand before it. */
const SURE_DIGITS = 10;

export const NO_KEY = 0;

/** The user of a URI, or a number without its separators. Hidden last digits become x. */
export function plainNumber(written: string): string {
  if (/^\+?\d*$/.test(written)) return written;
  const user = /(?:sips?|tel):([^@;>]*)/i.exec(written)?.[1] ?? written.replace(/@.*/s, '');
  const number = unescaped(user)
    .replace(/^'|\(0\)|(?<=\d)[.,]0$|#$/g, '')
    .replace(/[\s()./\u2010-\u2015-]/g, '');
  if (!/^[+*#\d]+x*$/i.test(number)) return user;
  return number.replace(/(?<=\d)[x*]{2,}$/i, (hidden) => 'x'.repeat(hidden.length));
}

const hiddenIn = (number: string): number => /^\+?\d+(x+)$/.exec(number)?.[1]?.length ?? 0;

/** The same for all forms of a plain number. One that is empty or partly hidden has none. */
export function keyOf(number: string): number {
  if (number === '' || hiddenIn(number) > 0) return NO_KEY;
  return hashOf(number.replace('+', '').slice(-KEY_DIGITS).toLowerCase());
}

/** Whether a record's plain number, if it has one, is the ledger's. */
export function isFormOf(written: string, known: string): boolean {
  if (written === '' || written.toLowerCase() === known.toLowerCase()) return true;
  const hidden = hiddenIn(written);
  const [a = '', b = ''] = [written, known].map((number) =>
    number.slice(0, number.length - hidden).replace(/^\+?0*/, ''),
  );
  if (a === b || (written.startsWith('+') && known.startsWith('+'))) return a === b;

  let common = 0;
  while (common < a.length && a.at(-1 - common) === b.at(-1 - common)) common++;
  // Before the common ending stands nothing, or a prefix and the 0 of a national number.
  const isWhole =
    [a, b].some((digits) => common === digits.length) ||
    (!written.startsWith('+') && a.at(-1 - common) === '0' && common > KEY_DIGITS + 1);
  return common + hidden >= (isWhole ? KEY_DIGITS : SURE_DIGITS);
}

/** FNV-1a, never NO_KEY. Each `variant` is another function. */
export function hashOf(text: string, variant = 0): number {
  const prime = variant === 0 ? 0x01000193 : 0x5bd1e995;
  let hash = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), prime);
  return hash >>> 0 || 1;
}
