import type { Socket as UdpSocket } from 'node:dgram';
import { createServer, type Server, type Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { crc32, inflateRawSync } from 'node:zlib';

import { HEP_HEADER_BYTES, isHep, lengthAt, MAX_HEP_BYTES, packetEnd } from '../events/hep.js';
import { sleep } from '../support/loop.js';
import type { Counters } from './monitoring.js';
import { listen, listenUdp, logFault, tlsServerOf } from './listen.js';
import { Senders, type Sender } from './senders.js';
import type { BridgeSettings } from './settings.js';

export interface Ports {
  readonly host: string;
  readonly port: number;
  readonly tlsPort?: number;
}

/** `canWait` says that the sender can be paused, so that its packet need never be dropped. */
type Take = (bytes: Buffer, start: number, end: number, sender: Sender, canWait: boolean) => void;

const NOTHING: Buffer = Buffer.alloc(0);
/** A read costs as much as a dozen packets do, so after a small one the next gets this long to fill. */
const REST_MS = 15;
const SMALL_READ_BYTES = 32_768;
const QUIET_MS = 50;
const DRAIN_WITHIN_MS = 1000;

/** Takes HEP packets over UDP and TCP on one port, and over TLS on another. */
export class Collector {
  isPaused = false;
  private readonly senders: Senders;
  private readonly servers: Server[] = [];
  private udp: UdpSocket | undefined;
  private readonly connections = new Set<Socket>();
  /** The connections that carry HEP, or the TLS sockets on top of them. */
  private readonly streams = new Set<Socket>();

  constructor(
    private readonly settings: BridgeSettings,
    private readonly counters: Counters,
    private readonly take: Take,
  ) {
    this.senders = new Senders(settings);
  }

  async listen(): Promise<Ports> {
    const { host, port, tlsCertFile } = this.settings;
    const bound = await listen(
      this.serverFor((socket) => this.read(socket)),
      host,
      port,
    );
    this.udp = await listenUdp(bound);
    this.udp.on('message', (bytes, { address }) => this.readDatagram(bytes, address));
    const tlsPort = tlsCertFile ? await this.listenTls() : undefined;
    return { host: bound.address, port: bound.port, tlsPort };
  }

  /** While paused, TCP's own flow control holds the senders back. */
  setPaused(isPaused: boolean): void {
    if (isPaused === this.isPaused) return;
    this.isPaused = isPaused;
    for (const socket of this.streams) socket[isPaused ? 'pause' : 'resume']();
  }

  /** First reads what has already arrived: its senders take it for delivered. */
  async close(): Promise<void> {
    for (const server of this.servers) server.close();
    this.setPaused(false);
    const { counts } = this.counters;
    const until = performance.now() + DRAIN_WITHIN_MS;
    for (let seen = -1; seen < counts.received && performance.now() < until;) {
      seen = counts.received;
      await sleep(QUIET_MS);
    }
    this.udp?.close();
    for (const socket of [...this.streams, ...this.connections]) socket.destroy();
  }

  private serverFor(serve: (socket: Socket) => void): Server {
    const server = createServer({ keepAlive: true, highWaterMark: 1 }, (socket) => {
      const sender = socket.remoteAddress;
      if (!sender || !this.admit(sender)) return void socket.destroy();
      this.connections.add(socket);
      serve(socket.on('error', logFault).on('close', () => this.connections.delete(socket)));
    });
    this.servers.push(server);
    return server;
  }

  private async listenTls(): Promise<number> {
    const { host, tlsPort, tlsCaFile } = this.settings;
    const refuse = (socket: TLSSocket, fault: string): void => {
      this.counters.note('tlsFailed', { sender: socket.remoteAddress, fault });
      socket.destroy();
    };
    const tls = tlsServerOf(this.settings)
      .on('tlsClientError', (error, socket) => refuse(socket, error.message))
      .on('secureConnection', (socket) => {
        if (tlsCaFile && !socket.authorized)
          refuse(socket, `no certificate from the CA: ${String(socket.authorizationError)}`);
        else this.read(socket.on('error', logFault));
      });
    const server = this.serverFor((socket) => tls.emit('connection', socket));
    return (await listen(server, host, tlsPort)).port;
  }

  private admit(address: string): Sender | null {
    const sender = this.senders.at(address);
    if (!sender) this.counters.note('notAllowed', { sender: address });
    return sender;
  }

  private readDatagram(datagram: Buffer, address: string): void {
    const sender = this.admit(address);
    if (!sender) return;
    const end = frame(datagram, (bytes, start, end) => this.take(bytes, start, end, sender, false));
    if (end !== datagram.length) this.noteMalformed(sender);
  }

  private read(socket: Socket): void {
    const sender = this.admit(socket.remoteAddress ?? '');
    if (!sender) return void socket.destroy();
    let rest = NOTHING;
    let hasRested = false;
    this.streams.add(socket);
    socket.on('close', () => {
      this.streams.delete(socket);
      if (rest.length > 0) this.noteMalformed(sender);
    });
    socket.on('data', (chunk: Buffer) => {
      rest = rest.length === 0 ? chunk : Buffer.concat([rest, chunk]);
      const end = frame(rest, (bytes, start, end) => this.take(bytes, start, end, sender, true));
      // The agent has to connect again.
      if (end === LOST) socket.destroy();
      else rest = rest.subarray(end);
      // The chunk that waited out a rest says nothing of what has come since.
      if (hasRested || chunk.length >= SMALL_READ_BYTES) return void (hasRested = false);
      hasRested = true;
      socket.pause();
      setTimeout(() => this.isPaused || socket.resume(), REST_MS);
    });
    if (this.isPaused) socket.pause();
  }

  private noteMalformed({ address }: Sender): void {
    this.counters.counts.received++;
    this.counters.note('malformed', { sender: address });
  }
}

type OnPacket = (bytes: Buffer, start: number, end: number) => void;

/** Nothing shows where the next packet starts. */
export const LOST = -1;

/** RFC 1952: deflate, and no optional fields. */
const GZIP_MAGIC = 0x1f8b0800;
const GZIP_HEADER_BYTES = 10;
const GZIP_TRAILER_BYTES = 8;
/** Deflate adds a little to what it cannot shrink. */
const MAX_GZIP_BYTES = MAX_HEP_BYTES + 1024;

/** Gives each whole packet to `onPacket`. Returns where the unfinished rest starts, or LOST. */
export function frame(bytes: Buffer, onPacket: OnPacket): number {
  let start = 0;
  while (start + HEP_HEADER_BYTES <= bytes.length) {
    let end = packetEnd(bytes, start);
    if (end !== -1) onPacket(bytes, start, end);
    else if (isHep(bytes, start)) return lengthAt(bytes, start) < HEP_HEADER_BYTES ? LOST : start;
    else if (bytes.readUInt32BE(start) !== GZIP_MAGIC) return LOST;
    else {
      end = unzip(bytes, start, onPacket);
      if (end === LOST || end === start) return end;
    }
    start = end;
  }
  return start;
}

interface Inflated {
  readonly buffer: Buffer;
  readonly engine: { readonly bytesWritten: number };
}

/**
 * With `payload_zip`, heplify gzips each whole packet. Only inflating it shows where it ends.
 * Returns that end, or `start` if more is to come, or LOST.
 */
function unzip(bytes: Buffer, start: number, onPacket: OnPacket): number {
  const deflated = bytes.subarray(start + GZIP_HEADER_BYTES, start + MAX_GZIP_BYTES);
  let inflated: Inflated;
  try {
    const options = { info: true, maxOutputLength: MAX_HEP_BYTES, chunkSize: 2048 };
    inflated = inflateRawSync(deflated, options) as unknown as Inflated;
  } catch (error) {
    const isCutShort = (error as { code?: string }).code === 'Z_BUF_ERROR';
    return isCutShort && bytes.length - start < MAX_GZIP_BYTES ? start : LOST;
  }
  const { buffer: packet, engine } = inflated;
  const trailer = start + GZIP_HEADER_BYTES + engine.bytesWritten;
  if (trailer + GZIP_TRAILER_BYTES > bytes.length) return start;
  if (bytes.readUInt32LE(trailer) !== crc32(packet)) return LOST;
  onPacket(packet, 0, packet.length);
  return trailer + GZIP_TRAILER_BYTES;
}
