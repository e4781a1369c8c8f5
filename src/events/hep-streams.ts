// Some agents mirror each TCP read as a HEP packet, so a message may come in pieces, or behind the
// end of another. HEP numbers no packets: only the text can show that a piece was lost.
import type { HepPacket } from './hep.js';
import { MAX_RECORD_BYTES } from './reject.js';
import { endOfMessage, START_LINE, USUAL_METHODS } from './split-messages.js';

/** How long the rest of a message may take. */
export const PIECES_WAIT_MS = 5000;
const MAX_PIECES = 1024;
/** Each message gets a copy of its packet's other chunks, so there must not be much of those. */
const MAX_ENVELOPE_BYTES = 2048;
/** Of all flows together. */
const MAX_HELD_BYTES = 32 * 1024 * 1024;
/** What a piece costs beside its bytes. */
const PIECE_BYTES = 512;

/** A body need not end with a line end, so the next message may start within a line. */
const ANY_START = new RegExp(`(?:${USUAL_METHODS}) \\S+ SIP/2\\.0\\r?\\n|SIP/2\\.0 \\d{3} `);
const STARTS = new RegExp(START_LINE.source, 'imy');
const NEXT_MESSAGE_OR_BODY = new RegExp(`\\n\\r?\\n|${START_LINE.source}`, 'im');
const CSEQ_METHOD = /\ncseq[ \t]*:[ \t]*\d+[ \t]+(\S+)/i;
const ONCE_IN_A_MESSAGE = /\n(?:(call-id|i)|(from|f)|(to|t)|(cseq))[ \t]*:/gi;

/** A whole message, or else text that will never be one. */
export interface Stretch<Origin> {
  /** Of the piece in which it starts. */
  readonly origin: Origin;
  readonly isCut: boolean;
  /** As a packet of its own. Throws a RecordError if it fits none. */
  packet(): HepPacket;
}

interface Piece<Origin> {
  /** The packet without its payload. */
  readonly envelope: HepPacket;
  readonly origin: Origin;
  readonly time: number;
  /** Where it starts in the flow's text; below 0 once its start has been passed on. */
  start: number;
  readonly cost: number;
}

interface Flow<Origin> {
  /** As Latin-1, which changes no byte. */
  text: string;
  readonly pieces: Piece<Origin>[];
}

/** Puts the pieces of each direction of each connection together. */
export class HepStreams<Origin> {
  private readonly flows = new Map<string, Flow<Origin>>();
  private heldBytes = 0;

  constructor(private readonly pass: (stretch: Stretch<Origin>) => void) {}

  /** False if the packet is no piece, and so is left to the caller. `time` is on any steady clock. */
  take(packet: HepPacket, sender: string, origin: Origin, time: number): boolean {
    if (!packet.isStream || !packet.isSip) return false;
    const text = packet.payload().toString('latin1');
    const key = `${sender} ${packet.flow}`;
    const held = this.flows.get(key);
    if (!held && (isOneMessage(text) || !text.trim())) return false;

    const flow = held ?? { text: '', pieces: [] };
    const envelope = packet.with(Buffer.alloc(0));
    if (envelope.end > MAX_ENVELOPE_BYTES) return false;
    const cost = PIECE_BYTES + envelope.end + text.length;
    flow.pieces.push({ envelope, origin, time, start: flow.text.length, cost });
    flow.text += text;
    this.heldBytes += cost;
    this.flows.set(key, flow);
    this.drain(key, flow, -Infinity);
    for (const [oldestKey, oldest] of this.flows) {
      if (this.heldBytes <= MAX_HELD_BYTES) break;
      this.drain(oldestKey, oldest, Infinity);
    }
    return true;
  }

  /** Gives up on the messages that have waited too long by then. */
  expire(now: number): void {
    for (const [key, flow] of this.flows) {
      const before = now - PIECES_WAIT_MS;
      if ((flow.pieces[0]?.time ?? 0) <= before) this.drain(key, flow, before);
    }
  }

  private drain(key: string, flow: Flow<Origin>, giveUpBefore: number): void {
    const { pieces } = flow;
    // RFC 5626 §3.5.1: keep-alives are line ends between messages.
    for (let first; (first = this.skip(flow, flow.text.search(/[^\r\n]|$/)));) {
      const { text } = flow;
      const { envelope, origin, time, start } = first;
      const isLast =
        time <= giveUpBefore || text.length > MAX_RECORD_BYTES || pieces.length > MAX_PIECES;
      const joints = pieces.slice(1).map((piece) => piece.start);
      const next = firstStretchOf(text, joints, isLast);
      if (!next) return;
      this.skip(flow, next.end);
      const payload = Buffer.from(text.slice(0, next.end), 'latin1');
      // The sender took its correlation id from the message with which the piece starts.
      this.pass({ origin, isCut: next.isCut, packet: () => envelope.with(payload, start === 0) });
    }
    this.flows.delete(key);
  }

  /** Drops that much of the text, and gives the piece in which the rest starts. */
  private skip(flow: Flow<Origin>, length: number): Piece<Origin> | undefined {
    const { pieces } = flow;
    flow.text = flow.text.slice(length);
    for (const piece of pieces) piece.start -= length;
    const used = flow.text ? pieces.findLastIndex(({ start }) => start <= 0) : pieces.length;
    for (const { cost } of pieces.splice(0, used)) this.heldBytes -= cost;
    return pieces[0];
  }
}

function isOneMessage(text: string): boolean {
  const first = firstStretchOf(text, [], false);
  return first?.end === text.length && !first.isCut;
}

/**
 * Where the text's first message ends, or what is left of it. Null if the pieces to come must tell,
 * which they never do if `isLast`. `joints` are where one piece meets the next.
 */
function firstStretchOf(
  text: string,
  joints: readonly number[],
  isLast: boolean,
): { end: number; isCut: boolean } | null {
  const cutAt = (end: number): { end: number; isCut: true } => ({ end, isCut: true });
  const lineEnd = text.indexOf('\n');
  if (lineEnd === -1) return isLast ? cutAt(text.length) : null;
  // The last line, if it is unfinished, may be the start of the next message.
  if (!startsAt(text, 0))
    return cutAt(nextStart(text, 1) ?? (isLast ? text.length : text.lastIndexOf('\n') + 1));

  const stop = NEXT_MESSAGE_OR_BODY.exec(text.slice(lineEnd));
  const stopsAt = stop ? lineEnd + stop.index : Infinity;
  const lostAt = lossInHeaders(text.slice(0, stopsAt + 1), joints);
  if (lostAt !== undefined) return cutAt(lostAt);
  if (stop?.[0].trim()) return cutAt(stopsAt);

  // A body may hold anything. Only if no message follows it is what looks like one taken for one.
  const end = endOfMessage(text);
  const bodyJoint = joints.find((joint) => joint > stopsAt && joint < end);
  const other = bodyJoint === undefined ? undefined : nextStart(text, bodyJoint);
  if (end > text.length) return isLast ? cutAt(other ?? text.length) : null;
  if (other === undefined || other >= end) return { end, isCut: false };
  if (text.indexOf('\n', other) >= end) return cutAt(other);
  const rest = text.slice(end).trimStart();
  if (!rest || startsAt(rest, 0)) return { end, isCut: false };
  return isLast || rest.includes('\n') ? cutAt(other) : null;
}

/** Where these headers stop being those of one message, if they do. */
function lossInHeaders(headers: string, joints: readonly number[]): number | undefined {
  const isResponse = /^SIP\//i.test(headers);
  const lineEnd = headers.search(/[\r\n]/);
  const restart = joints.find((at) => (isResponse || at > lineEnd) && startsAt(headers, at));
  const own = headers.slice(0, restart);
  const [joint = Infinity] = joints;
  if (joint < own.length && repeatsAHeader(own)) return joint;
  if (restart !== undefined) return restart;
  // What stands right before a method looks like a part of it, and CSeq tells where it starts.
  const method = isResponse
    ? undefined
    : CSEQ_METHOD.exec(own.slice(0, own.lastIndexOf('\n')))?.[1];
  const space = own.indexOf(' ');
  return method && space > method.length && own.endsWith(method, space)
    ? space - method.length
    : undefined;
}

function repeatsAHeader(headers: string): boolean {
  const kinds = Array.from(headers.matchAll(ONCE_IN_A_MESSAGE), (match) =>
    match.findLastIndex(Boolean),
  );
  return new Set(kinds).size < kinds.length;
}

function startsAt(text: string, at: number): boolean {
  STARTS.lastIndex = 0;
  return at < text.length && STARTS.test(text.slice(at));
}

function nextStart(text: string, from: number): number | undefined {
  const at = text.slice(from).search(ANY_START);
  return at === -1 ? undefined : from + at;
}
