import { randomInt } from 'node:crypto';
import type { Socket } from 'node:net';

import { MalformedError } from './formats.js';
import { encodeMessage, FLAG, MessageReader, type Message, type Request } from './message.js';

/** A request got no answer, so the peer may or may not have acted on it. */
export class UnansweredError extends Error {}

interface Pending {
  readonly request: Request;
  readonly timer: NodeJS.Timeout | undefined;
  resolve(answer: Message): void;
  reject(error: UnansweredError): void;
}

export interface ConnectionHandlers {
  onRequest(request: Message): void;
  /** Any message has arrived. */
  onTraffic?(): void;
}

/** One socket, in either role: it frames messages and matches answers to requests. */
export class Connection {
  /** Resolves to the reason. */
  readonly closed: Promise<string>;
  private closeReason: string | undefined;
  private readonly reader = new MessageReader();
  private readonly pending = new Map<number, Pending>();
  private hopByHopId = randomInt(2 ** 32);

  constructor(
    readonly socket: Socket,
    private readonly handlers: ConnectionHandlers,
  ) {
    socket
      .setNoDelay()
      .on('data', (chunk: Buffer) => this.receive(chunk))
      .on('error', (error: NodeJS.ErrnoException) => this.close(error.message || `${error.code}`));
    this.closed = new Promise((resolve) => {
      socket.once('close', () => {
        this.closeReason ??= 'the peer closed the connection';
        this.abandonRequests(this.closeReason);
        resolve(this.closeReason);
      });
    });
  }

  get isOpen(): boolean {
    return this.closeReason === undefined;
  }

  /** Rejects with an `UnansweredError`, or with another if the request cannot be encoded. */
  request(request: Request, timeoutMs?: number): Promise<Message> {
    return new Promise((resolve, reject) => {
      if (!this.isOpen) throw new UnansweredError(this.closeReason);
      const hopByHopId = (this.hopByHopId = (this.hopByHopId + 1) >>> 0);
      this.send({ ...request, hopByHopId });
      const giveUp = (): void =>
        this.take(hopByHopId)?.reject(new UnansweredError(`no answer in ${timeoutMs ?? 0} ms`));
      // If this process was the slow one, the answer is waiting to be read: read first.
      const timer = timeoutMs ? setTimeout(() => setImmediate(giveUp), timeoutMs) : undefined;
      this.pending.set(hopByHopId, { request, timer, resolve, reject });
    });
  }

  send(message: Message): void {
    const bytes = encodeMessage(message);
    if (!this.socket.writable) return;
    // All that is sent in one turn of the event loop leaves in one write.
    if (this.socket.writableCorked === 0) {
      this.socket.cork();
      process.nextTick(() => this.socket.uncork());
    }
    this.socket.write(bytes);
  }

  /** Stops waiting for the answers to all requests, or to those that `applies` picks. */
  abandonRequests(reason: string, applies: (request: Request) => boolean = () => true): void {
    for (const [hopByHopId, { request }] of this.pending) {
      if (applies(request)) this.take(hopByHopId)?.reject(new UnansweredError(reason));
    }
  }

  close(reason: string): void {
    this.closeReason ??= reason;
    this.socket.destroy();
  }

  /** Closes once all that was sent has left, and reads on until the other side closes too. */
  end(reason: string, withinMs: number): void {
    this.closeReason ??= reason;
    this.socket.end();
    setTimeout(() => this.socket.destroy(), withinMs).unref();
  }

  private take(hopByHopId: number): Pending | undefined {
    const pending = this.pending.get(hopByHopId);
    this.pending.delete(hopByHopId);
    clearTimeout(pending?.timer);
    return pending;
  }

  private receive(chunk: Buffer): void {
    try {
      for (const message of this.reader.read(chunk)) {
        this.handlers.onTraffic?.();
        if (message.flags & FLAG.request) this.handlers.onRequest(message);
        // RFC 6733 §3: an answer to nothing that is pending is dropped.
        else if (this.pending.get(message.hopByHopId)?.request.command === message.command)
          this.take(message.hopByHopId)?.resolve(message);
      }
    } catch (error) {
      // §2.1: a stream that cannot be parsed must be reset.
      this.close(
        error instanceof MalformedError ? `malformed Diameter: ${error.message}` : String(error),
      );
    }
  }
}
