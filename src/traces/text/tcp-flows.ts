import { MAX_RECORD_BYTES } from '../../events/reject.js';
import { USUAL_METHODS } from '../../events/split-messages.js';
import { startLineIn, usualMethodIn } from './sip-lines.js';
import type { Line } from './heading.js';

/** What a packet carries, with line feeds for its line ends. */
export interface Payload {
  readonly banner: Line;
  readonly text: string;
}

interface Unfinished extends Payload {
  /** Of the payload in each of its segments. */
  readonly offset: number;
  /** The sequence numbers of its segments, as the banners give them. */
  readonly segments: readonly (string | undefined)[];
}

const MESSAGE_START = new RegExp(`(?:${USUAL_METHODS}) (?:sips?|tel|urn):|SIP/2\\.0 \\d`);
const LONGEST_HEADERS = 112;
const SEQUENCE = /\bseq (\d+:\d+)/;
const CONTENT_LENGTH = /\n(?:content-length|l)[ \t]*:[ \t]*(\d+)/i;
/** The rest of a message that has not come within so many lines was not captured. */
const LONGEST_WAIT = 2000;

/** Joins the TCP segments of a packet dump. A message has the time of its first segment. */
export class TcpFlows {
  private readonly unfinished = new Map<string, Unfinished>();

  constructor(private readonly pass: (payload: Payload) => void) {}

  /** `hasHeaders` if the bytes of the IP and TCP headers stand before the payload. */
  add(flow: string, { banner, text }: Payload, hasHeaders: boolean): void {
    this.passOlderThan(banner.line - LONGEST_WAIT);
    const held = this.unfinished.get(flow);
    const sequence = SEQUENCE.exec(banner.text)?.[1];
    if (/length 0$/.test(banner.text) || (sequence && held?.segments.includes(sequence))) return;
    this.unfinished.delete(flow);

    const offset = hasHeaders ? (held?.offset ?? payloadOffset(banner.text, text)) : 0;
    const all = (held?.text ?? '') + text.slice(offset);
    const starts = startsIn(all);
    const segments = [...(held?.segments ?? []), sequence];
    for (const [at, start] of starts.entries()) {
      const isOld = held !== undefined && start < held.text.length;
      const part = { banner: isOld ? held.banner : banner, text: all.slice(start, starts[at + 1]) };
      if (at < starts.length - 1 || isWhole(part.text) || all.length > MAX_RECORD_BYTES)
        this.pass(part);
      else this.unfinished.set(flow, { ...part, offset, segments });
    }
  }

  end(): void {
    this.passOlderThan(Infinity);
  }

  private passOlderThan(line: number): void {
    for (const [flow, held] of this.unfinished) {
      if (held.banner.line >= line) return;
      this.unfinished.delete(flow);
      this.pass(held);
    }
  }
}

/** After the IP and TCP headers with their usual options, unless a start line shows otherwise. */
function payloadOffset(banner: string, text: string): number {
  const usual = (/IPv?6 /.test(banner) ? 60 : 40) + (banner.includes('TS val') ? 12 : 0);
  const found = text.slice(0, LONGEST_HEADERS).search(MESSAGE_START);
  return found === -1 || text.slice(usual).search(MESSAGE_START) === 0 ? usual : found;
}

/** Where the text is cut: at its start, and before each message that follows a whole one. */
function startsIn(text: string): number[] {
  const starts = [0];
  let at = 0;
  for (const line of text.split('\n')) {
    const usual = usualMethodIn(line);
    const start = usual === -1 ? startLineIn(line) : usual;
    const before = start === -1 ? '' : text.slice(starts.at(-1), at + start);
    if (before && isWhole(before)) starts.push(at + start);
    at += line.length + 1;
  }
  // The first segment of the next message may end within its start line.
  const end = (starts.at(-1) ?? 0) + lengthOf(text.slice(starts.at(-1)));
  return end < text.length ? [...starts, end] : starts;
}

function isWhole(text: string): boolean {
  return text.trim() === '' || lengthOf(text) <= text.length;
}

/** Of the first message, whose carriage returns are gone; Infinity if it is not all there. */
function lengthOf(text: string): number {
  const blank = text.indexOf('\n\n', text.search(/\S/));
  if (blank === -1) return Infinity;
  let left = Number(CONTENT_LENGTH.exec(text.slice(0, blank))?.[1] ?? 0);
  let end = blank + 2;
  for (; left > 0 && end < text.length; end++) left -= text[end] === '\n' ? 2 : 1;
  return left > 0 ? Infinity : end;
}
