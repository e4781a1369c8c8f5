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
const SIP_START = /SIP\/2\.0 [1-6]\d\d| SIP\/2\.0/;

export function isCapture(head: Buffer): boolean {
  return CAPTURE.test(head.toString('hex', 0, 4));
}

/** What the input is and what to do with it, if it is known not to be text that can be read. */
export function foreignFormatOf(head: Buffer): string | undefined {
  if (head.toString('latin1', 257, 262) === 'ustar') return 'a tar archive; unpack it first';
  const magic = head.toString('hex', 0, 8);
  return FOREIGN.find(([pattern]) => pattern.test(magic))?.[1];
}

/** Whichever comes first decides, so that a title or a broken first line does not. */
export function isJson(head: Buffer): boolean {
  const text = head.toString('latin1', hasUtf8Mark(head) ? 3 : 0);
  const json = text.search(JSON_START);
  const sip = text.search(SIP_START);
  if (sip === -1) return json !== -1 || /^\s*[{[]/.test(text);
  return (json !== -1 && json < sip) || /^\s*\{/.test(text);
}
