// A capture of what agents mirror to a collector. It is read as the bridge would read the agents.
import { HepPacket, MAX_HEP_BYTES, packetEnd } from '../../events/hep.js';
import { HepStreams } from '../../events/hep-streams.js';
import type { InputRecord } from '../../events/input-record.js';
import { RecordError, type Rejection } from '../../events/reject.js';
import type { Segment } from './tshark.js';

/** A segment that has not come after so many later ones is not in the capture. */
const MAX_EARLY_SEGMENTS = 64;
/** A segment that is further behind is no repeat, but of a new connection between the same ports. */
const MAX_REPEATED_BYTES = 2 ** 24;
const EXPIRE_EVERY_MS = 1000;

const GAP: Rejection = {
  code: 'bad-hep',
  reason: 'a part of this HEP stream is not in the capture',
};
const CUT: Rejection = { code: 'not-sip', reason: 'a piece of this mirrored message is missing' };

/** One direction of a TCP connection. */
interface Connection {
  /** The sequence number that follows `rest`. */
  next: number;
  /** The start of a packet. */
  rest: Buffer;
  last: Segment;
  /** Those that are ahead of `next`, in order. */
  readonly early: Segment[];
}

const hostOf = ({ source = '' }: Segment): string => source.replace(/^\[|\]?:\d+$/g, '');

export class HepTraffic {
  private readonly records: InputRecord[] = [];
  private readonly connections = new Map<string, Connection>();
  private readonly streams = new HepStreams<Segment>((stretch) =>
    this.guarded(stretch.origin, () =>
      this.add(stretch.origin, stretch.packet(), stretch.isCut ? CUT : undefined),
    ),
  );
  private expiredAt = 0;

  constructor(
    private readonly name: string,
    /** For the agents that give no name of their own. */
    private readonly node: string | undefined,
  ) {}

  async *recordsIn(segments: AsyncIterable<Segment>): AsyncGenerator<InputRecord> {
    for await (const segment of segments) {
      if (segment.time - this.expiredAt > EXPIRE_EVERY_MS)
        this.streams.expire((this.expiredAt = segment.time));
      if (segment.isTcp) this.takeSegment(segment);
      else if (this.takePackets(segment, Buffer.from(segment.text, 'latin1')).length > 0)
        this.reject(segment, GAP);
      yield* this.records.splice(0);
    }
    for (const connection of this.connections.values()) {
      this.advance(connection, 0);
      if (connection.rest.length > 0) this.reject(connection.last, GAP);
    }
    this.streams.expire(Infinity);
    yield* this.records;
  }

  private takeSegment(segment: Segment): void {
    const key = `${segment.source ?? ''} ${segment.destination ?? ''}`;
    const fresh = { next: segment.sequence, rest: Buffer.alloc(0), last: segment, early: [] };
    const connection: Connection = this.connections.get(key) ?? fresh;
    this.connections.set(key, connection);
    connection.early.push(segment);
    connection.early.sort((a, b) => (a.sequence - b.sequence) | 0);
    this.advance(connection, MAX_EARLY_SEGMENTS);
  }

  private advance(connection: Connection, mayWait: number): void {
    for (let segment; (segment = connection.early[0]); connection.early.shift()) {
      const distance = (segment.sequence - connection.next) | 0;
      const ahead = distance < -MAX_REPEATED_BYTES ? Infinity : distance;
      if (ahead > 0 && connection.early.length <= mayWait) return;
      const bytes = Buffer.from(segment.text, 'latin1').subarray(Math.max(0, -ahead));
      if (bytes.length === 0) continue;
      if (ahead > 0) this.reject(segment, GAP);
      const all = ahead > 0 ? bytes : Buffer.concat([connection.rest, bytes]);
      connection.rest = this.takePackets(segment, all);
      connection.next = (segment.sequence + segment.text.length) >>> 0;
      connection.last = segment;
    }
  }

  /** Returns the unfinished rest. A capture may start, or go on after a gap, within a packet. */
  private takePackets(segment: Segment, bytes: Buffer): Buffer {
    for (let start = 0; ;) {
      const found = bytes.indexOf('HEP3', start);
      if (found === -1) return bytes.subarray(Math.max(start, bytes.length - 'HEP'.length));
      start = found;
      const end = packetEnd(bytes, start);
      if (end === -1 && bytes.length - start <= MAX_HEP_BYTES) return bytes.subarray(start);
      this.guarded(segment, () => {
        const packet = new HepPacket(bytes, start, end);
        if (packet.isSip && !this.streams.take(packet, hostOf(segment), segment, segment.time))
          this.add(segment, packet.with(packet.payload()));
      });
      start = Math.max(end, start + 1);
    }
  }

  private add(segment: Segment, packet: HepPacket, rejection?: Rejection): void {
    // Keep-alives are mirrored too.
    if (!packet.payloadText().trim()) return;
    const node = packet.nodeName ?? this.node ?? `${packet.agentName}@${hostOf(segment)}`;
    const origin = `${this.name}#${segment.frame}`;
    this.records.push({
      origin,
      bytes: packet.bytes,
      defaults: { time: segment.time, node },
      rejection,
    });
  }

  /** Without the bytes, which may hold the agent's key. */
  private reject({ frame }: Segment, rejection: Rejection): void {
    const origin = `${this.name}#${frame}`;
    this.records.push({ origin, bytes: Buffer.alloc(0), defaults: { time: null }, rejection });
  }

  private guarded(segment: Segment, read: () => void): void {
    try {
      read();
    } catch (error) {
      if (!(error instanceof RecordError)) throw error;
      this.reject(segment, { code: error.code, reason: error.message });
    }
  }
}
