// Files are told apart by what they hold, never by their names.
import { hasUtf8Mark } from '../events/text.js';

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

const BRING_CAPTURE = 'bring the capture itself, as pcap or pcapng';

/** Exports that show messages, but taken apart or dressed up. */
const EXPORTS: readonly (readonly [pattern: RegExp, advice: string])[] = [
  [/"_source": ?\{\s*"layers":/, `the JSON export of tshark or Wireshark; ${BRING_CAPTURE}`],
  [/^\{"timestamp": ?"\d+", ?"layers":/m, `the ek export of tshark; ${BRING_CAPTURE}`],
  [/^<p[ds]ml[ >]/m, `the XML export of tshark or Wireshark; ${BRING_CAPTURE}`],
  [
    /^Frame \d+: (?:Packet, )?\d+ bytes on wire(?![^]*^CSeq:)/m,
    `the packet details of Wireshark or tshark; ${BRING_CAPTURE}`,
  ],
  [
    /^\s*(?:data|peer\d+_\d+): !!binary/m,
    `a stream that Wireshark saved as YAML; ${BRING_CAPTURE}`,
  ],
  [
    /^ .*\|.*\r?\n-+(?:\+-+)+\r?\n[^]*?\\r *\+|^-\[ RECORD 1 \]|SIP\/2\.0\\r *\+\r?$/m,
    "a table that psql printed; export the rows with --csv, or as JSON: psql -At -c 'SELECT row_to_json(t) FROM hep_proto_1_call t'",
  ],
  [
    /^\s*\{[^[{]*"data": ?(?:\{[^]*?"messages": ?)?\[\s*\{[^]*?"raw":/,
    "an answer of Homer's API; bring its rows: jq -c '.data | (.messages? // .)[]'",
  ],
  [/^\{"log": ?".*"stream": ?"std/, "Docker's own log file; bring what `docker logs -t` prints"],
  [
    /^\{(?![^]*"sip"\s?:)[^]*?"__REALTIME_TIMESTAMP" ?:/,
    'a journal as JSON; bring what `journalctl --all -o short-iso-precise` prints',
  ],
];

/** Exports that leave the messages out. A ticket may quote these beside whole messages. */
const SUMMARIES: readonly (readonly [pattern: RegExp, advice: string])[] = [
  [
    /^"?No\.\W+Time\b|\bSIP(?:\/\w+)?\W+\d+\W+(?:Request|Status): /m,
    `the packet list of Wireshark or tshark; ${BRING_CAPTURE}`,
  ],
  [
    /^\s*(?:0x)?0{4,8}:? +[\da-f]{2} ?[\da-f]{2} |^Follow: \w+,(?:raw|hex)|^char peer0_0\[\]/im,
    `a hex dump, as of Wireshark, tshark or tcpdump; ${BRING_CAPTURE}`,
  ],
  [
    / IP6? (?:\S+ > \S+: |\((?:tos|class|flowlabel|hlim) )/,
    `tcpdump's summary; add -A, or ${BRING_CAPTURE}`,
  ],
  [/ blob data\]/, 'a journal that hides its messages; give journalctl --all'],
];

const RELATIVE_STAMP = /^ \d\d:\d\d:\d\d\.\d{6,9}(?= .{0,200}IP)/gm;
const JSON_START = /^[ \t]*(?:\[\s*)?\{\s*"/m;
/** At the start of a line, or after the two dots that ngrep prints for a line end. */
const SIP_HEADER = /(?:^[ \t>|]*|\.\.)CSeq[ \t]*:/im;
/** An array, as against a line of a log that starts with a time or a level in brackets. */
const ARRAY_START = /^\s*\[\s*(?:[[\]{"#/]|$|(?:null|true|false|[\d.-]+)\s*(?:,|\]\s*$))/;

export function isCapture(head: Buffer): boolean {
  return CAPTURE.test(head.toString('hex', 0, 4));
}

/** What the input is and what to do with it, if it is known not to be text that can be read. */
export function foreignFormatOf(head: Buffer): string | undefined {
  if (head.toString('latin1', 257, 262) === 'ustar') return 'a tar archive; unpack it first';
  const magic = head.toString('hex', 0, 8);
  return FOREIGN.find(([pattern]) => pattern.test(magic))?.[1];
}

/** What the text is and what to bring instead, if it is an export that is not read. */
export function foreignExportOf(head: string): string | undefined {
  if (hasTimeDeltas(head)) return "tcpdump's output with relative times (-ttt); use -tttt";
  return EXPORTS.find(([pattern]) => pattern.test(head))?.[1];
}

/** Under -ttt a stamp is the time since the packet before. Under -ttttt, since the first: that rises. */
function hasTimeDeltas(head: string): boolean {
  const stamps = head.match(RELATIVE_STAMP) ?? [];
  return /^[ 0:.]+$/.test(stamps[0] ?? '') && stamps.join() !== stamps.toSorted().join();
}

/** What a text without messages is and what to bring instead, if that is known. */
export function summaryFormatOf(head: string): string | undefined {
  return SUMMARIES.find(([pattern]) => pattern.test(head))?.[1];
}

/** A title, or a first line that is broken, does not hide that the rest is JSON. */
export function isJson(head: Buffer): boolean {
  const text = head.toString('latin1', hasUtf8Mark(head) ? 3 : 0);
  if (SIP_HEADER.test(text)) return /^\s*(\[\s*)?\{/.test(text);
  return JSON_START.test(text) || /^\s*\{/.test(text) || ARRAY_START.test(text);
}
