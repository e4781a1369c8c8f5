// Files are told apart by what they hold, never by their names.
import { hasUtf8Mark } from '../../events/text.js';

const CAPTURE = /^(0a0d0d0a|a1b2(c3d4|3c4d|cd34)|(d4c3|4d3c|34cd)b2a1)/;

const FOREIGN: readonly (readonly [magic: RegExp, advice: string])[] = [
  [CAPTURE, 'a packet capture; give it to `hopledger import`'],
  [/^504b0304/, 'a zip archive or an office document; unpack it, or save it as text'],
  [
    /^(fd377a585a00|425a683[1-9]|28b52ffd|377abcaf)/,
    'compressed, but not by gzip; unpack it first',
  ],
  [/^(fffe0000|0000feff)/, 'UTF-32; save it as UTF-8'],
];

const JSON_START = /^[ \t]*(?:\[\s*)?\{\s*"/m;
/** At the start of a line, or after the two dots that ngrep prints for a line end. */
const SIP_HEADER = /(?:^[ \t>|]*|\.\.)CSeq[ \t]*:/im;

export function isCapture(head: Buffer): boolean {
  return CAPTURE.test(head.toString('hex', 0, 4));
}

/** What the input is and what to do with it, if it is known not to be text that can be read. */
export function foreignFormatOf(head: Buffer): string | undefined {
  if (head.toString('latin1', 257, 262) === 'ustar') return 'a tar archive; unpack it first';
  const magic = head.toString('hex', 0, 8);
  return FOREIGN.find(([pattern]) => pattern.test(magic))?.[1];
}

/** A title, or a first line that is broken, does not hide that the rest is JSON. */
export function isJson(head: Buffer): boolean {
  const text = head.toString('latin1', hasUtf8Mark(head) ? 3 : 0);
  if (SIP_HEADER.test(text)) return /^\s*(\[\s*)?\{/.test(text);
  return JSON_START.test(text) || /^\s*(\{|\[(?!\s*[\w-]+[/: ]))/.test(text);
}
