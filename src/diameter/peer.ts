import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';

import { oneOf, type Avps } from './avp.js';
import {
  answerTo,
  baseRequest,
  capabilities,
  REBOOTING,
  supports,
  type Origin,
} from './base-messages.js';
import { Connection, UnansweredError } from './connection.js';
import { APPLICATION, COMMAND } from './dictionary.js';
import type { Message, Request } from './message.js';
import {
  COMMAND_UNSUPPORTED,
  describeResult,
  isSuccess,
  resultCodeOf,
  SUCCESS,
} from './result-codes.js';
import { Watchdog } from './watchdog.js';

/** Times are in milliseconds. */
export interface PeerOptions {
  readonly host: string;
  readonly port: number;
  readonly tls?: ConnectionOptions;
  readonly origin: Origin;
  readonly applications: readonly number[];
  readonly answerTimeout: number;
  readonly watchdogInterval: number;
  readonly reconnectInterval: number;
}

/** It is `connecting` only until the first attempt has ended. */
export type PeerStatus =
  | { readonly state: 'connecting' | 'up'; readonly reason: null }
  | { readonly state: 'down'; readonly reason: string };

const UP: PeerStatus = { state: 'up', reason: null };
const FIRST_WAIT_MS = 500;
const GOODBYE_MS = 1000;
/** RFC 3539 §3.4.1: a connection that was reopened proves itself before it is used. */
const PROBES_AFTER_REOPENING = 3;

/** The client's side of RFC 6733 §5: keeps one connection to one peer open for as long as it runs. */
export class Peer {
  status: PeerStatus = { state: 'connecting', reason: null };
  /** What the peer said of itself. */
  capabilities: Avps = {};
  private connection: Connection | undefined;
  private running: Promise<void> | undefined;
  private readonly stopped = new AbortController();
  private hasBeenUp = false;
  private waitMs = FIRST_WAIT_MS;

  constructor(private readonly options: PeerOptions) {}

  start(): void {
    this.running ??= this.run();
  }

  /** Says goodbye (§5.4) and closes. */
  async stop(): Promise<void> {
    this.stopped.abort();
    if (this.status.state === 'up') {
      const avps = { ...this.options.origin, 'Disconnect-Cause': REBOOTING };
      await this.connection
        ?.request(baseRequest(COMMAND.disconnectPeer, avps), GOODBYE_MS)
        .catch(() => undefined);
    }
    this.connection?.close('this instance stopped');
    await this.running;
  }

  /** Any number may be under way. Rejects as `Connection.request` does. */
  request(request: Request, timeoutMs = this.options.answerTimeout): Promise<Message> {
    return this.connection && this.status.state === 'up'
      ? this.connection.request(request, timeoutMs)
      : Promise.reject(new UnansweredError(this.status.reason ?? 'not connected yet'));
  }

  private async run(): Promise<void> {
    const { signal } = this.stopped;
    const { reconnectInterval } = this.options;
    while (!signal.aborted) {
      this.status = { state: 'down', reason: await this.holdConnection() };
      const waitMs = Math.min(this.waitMs, reconnectInterval);
      this.waitMs = waitMs * 2;
      await sleep(waitMs, undefined, { signal }).catch(() => undefined);
    }
  }

  /** Resolves to the reason why the connection ended. */
  private async holdConnection(): Promise<string> {
    const { host, port, tls } = this.options;
    const socket: Socket = tls ? connectTls({ ...tls, host, port }) : connect({ host, port });
    let watchdog: Watchdog | undefined;
    const connection: Connection = new Connection(socket, {
      onRequest: (request) => this.answer(connection, request),
      onTraffic: () => watchdog?.heard(),
    });
    this.connection = connection;
    try {
      await this.open(connection);
      watchdog = this.watch(connection);
      this.status = UP;
      this.hasBeenUp = true;
      this.waitMs = FIRST_WAIT_MS;
    } catch (error) {
      connection.close(error instanceof Error ? error.message : String(error));
    }
    const reason = await connection.closed;
    watchdog?.stop();
    return reason;
  }

  private async open(connection: Connection): Promise<void> {
    const { origin, applications, answerTimeout, tls } = this.options;
    const { socket } = connection;
    const timer = setTimeout(
      () => connection.close(`no connection in ${answerTimeout} ms`),
      answerTimeout,
    );
    await Promise.race([
      new Promise((resolve) => socket.once(tls ? 'secureConnect' : 'connect', resolve)),
      connection.closed,
    ]);
    clearTimeout(timer);

    const ours = capabilities(origin, socket.localAddress, applications);
    const { avps } = await connection.request(
      baseRequest(COMMAND.capabilitiesExchange, ours),
      answerTimeout,
    );
    const code = resultCodeOf(avps) ?? 0;
    if (!isSuccess(code)) throw new Error(`capabilities refused: ${describeResult(code)}`);
    if (!applications.some((application) => supports(avps, application)))
      throw new Error(`the peer does not offer application ${applications.join(' or ')}`);
    this.capabilities = avps;

    for (let probes = 0; this.hasBeenUp && probes < PROBES_AFTER_REOPENING; probes++)
      await connection.request(baseRequest(COMMAND.deviceWatchdog, origin), answerTimeout);
  }

  private watch(connection: Connection): Watchdog {
    const reason = 'no answer to the watchdog';
    return new Watchdog(this.options.watchdogInterval, {
      probe: () => connection.request(baseRequest(COMMAND.deviceWatchdog, this.options.origin)),
      failOver: () => {
        this.status = { state: 'down', reason };
        connection.abandonRequests(reason, ({ application }) => application !== APPLICATION.base);
      },
      failBack: () => {
        if (connection.isOpen) this.status = UP;
      },
      close: () => connection.close(reason),
    });
  }

  private answer(connection: Connection, request: Message): void {
    const isGoodbye = request.command === COMMAND.disconnectPeer;
    const isKnown = isGoodbye || request.command === COMMAND.deviceWatchdog;
    const { origin } = this.options;
    connection.send(answerTo(request, isKnown ? SUCCESS : COMMAND_UNSUPPORTED, origin));
    if (!isGoodbye) return;

    const reason = 'the peer asked to disconnect';
    this.status = { state: 'down', reason };
    // §5.4.3: a peer that is busy or unwilling is left alone for as long as the settings allow.
    if (oneOf(request.avps, 'Disconnect-Cause') !== REBOOTING) this.waitMs = Infinity;
    connection.end(reason, GOODBYE_MS);
  }
}
