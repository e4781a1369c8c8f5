import { Socket } from 'node:net';

import pg, { type Client, type ClientBase, type ClientConfig, type PoolConfig } from 'pg';

import { messageOf } from '../../support/errors.js';
import { log } from '../../support/log.js';
import { sleep } from '../../support/loop.js';
import { ownBackends, terminateBackend, type Backend } from './backends.js';
import { closeWithoutWaiting, withConnection } from './connection.js';
import { OutageError } from './failures.js';
import { NO_FIRST_ANSWER } from './pooler.js';
import { setUpSession, type TimeLimits } from './session-settings.js';
import { sqlStateOf } from './sql.js';

/** A statement that has had no answer for this long is looked into, and again as often. */
const QUIET_MS = 5000;
/** For an answer that was on its way when the backend was seen to be idle. */
const IN_FLIGHT_MS = 1000;
/** From then on it is enough that no new connection gets an answer either. */
const UNREACHABLE_MS = 20_000;
/** A backend that outlasts its statement_timeout by this much is stuck. */
const OVERRUN_MS = 20_000;
const BLOCKED_MS = 15_000;
const PROBE_LIMITS: TimeLimits = { statement: QUIET_MS, transaction: 0, idleInTransaction: 0 };

interface Watched {
  readonly client: Client & { readyForQuery?: boolean };
  readonly socket: Socket;
  readonly limitMs: number;
  backendId?: string;
  /** The latest time without an answer. It lasts while `bytesRead` stands still. */
  silence?: { readonly since: number; readonly bytesRead: number; wait?: string | null };
}

/**
 * Tells a slow statement from a dead connection, by asking on a new one what its backend is doing.
 * TCP cannot: a proxy or a frozen host may acknowledge every packet and answer none.
 */
export class Watchdog {
  private readonly watched = new Set<Watched>();
  private probe: Promise<Backend[]> | undefined;
  private isShut = false;

  constructor(readonly config: ClientConfig) {}

  /** What has held a statement up for long, and still does. */
  get blockage(): string | null {
    for (const { socket, silence } of this.watched) {
      if (silence?.bytesRead !== socket.bytesRead || !silence.wait) continue;
      if (Date.now() - silence.since >= BLOCKED_MS) return silence.wait;
    }
    return null;
  }

  /** For a pool whose connections are all set up and watched. */
  poolConfig(limits: TimeLimits): PoolConfig {
    // eslint-disable-next-line @typescript-eslint/no-misused-promises -- the pool does await it
    return { ...this.config, onConnect: (client) => this.watch(client, limits) };
  }

  /** Fails every statement, now and from now on. Postgres rolls back what was under way. */
  shut(): void {
    this.isShut = true;
    for (const { socket } of this.watched) socket.destroy(new OutageError('interrupted'));
  }

  private async watch(client: ClientBase, limits: TimeLimits): Promise<void> {
    if (!(client instanceof pg.Client && client.connection.stream instanceof Socket))
      throw new Error('expected a connection of pg, over a socket');
    // pg reports a lost connection both to the query under way and as an event.
    client.on('error', () => undefined);
    closeWithoutWaiting(client);
    if (this.isShut) throw new OutageError('interrupted');
    const socket = client.connection.stream;
    const limitMs = limits.statement === 0 ? Infinity : limits.statement + OVERRUN_MS;
    const watched: Watched = { client, socket, limitMs };
    this.watched.add(watched);
    socket.once('close', () => this.watched.delete(watched));
    socket.setTimeout(QUIET_MS).on('timeout', () => {
      if (!watched.backendId) this.drop(watched, NO_FIRST_ANSWER);
      else if (!isIdle(watched)) void this.inspect(watched);
    });
    watched.backendId = await setUpSession(client, limits);
  }

  private async inspect(watched: Watched): Promise<void> {
    const { socket, backendId } = watched;
    const { bytesRead } = socket;
    if (watched.silence?.bytesRead !== bytesRead)
      watched.silence = { since: Date.now() - QUIET_MS, bytesRead };
    const { silence } = watched;
    const isOver = (): boolean => socket.destroyed || socket.bytesRead !== bytesRead;
    const lasted = (ms: number): boolean => !isOver() && Date.now() - silence.since >= ms;

    try {
      const backend = (await this.backends()).find(({ id }) => id === backendId);
      if (!backend || backend.awaitsClient) {
        await sleep(IN_FLIGHT_MS);
        if (!isOver()) this.drop(watched, 'a connection to Postgres went silent');
      } else if (!isOver()) {
        if (backend.wait && backend.wait !== silence.wait)
          log.warn({ cause: backend.wait }, 'a statement is held up');
        silence.wait = backend.wait;
      }
    } catch (error) {
      // A server that says no, as when it is full, may well be working on the statement.
      if (!sqlStateOf(error) && lasted(UNREACHABLE_MS))
        this.drop(watched, `Postgres does not answer: ${messageOf(error)}`);
    }
    if (lasted(watched.limitMs))
      this.drop(watched, `Postgres did not end a statement: ${silence.wait ?? 'it is stuck'}`);
    if (!socket.destroyed) socket.setTimeout(QUIET_MS);
  }

  private backends(): Promise<Backend[]> {
    this.probe ??= this.onNewConnection(ownBackends).finally(() => (this.probe = undefined));
    return this.probe;
  }

  private drop({ socket, backendId }: Watched, fault: string): void {
    log.warn({ fault }, 'a database connection was given up');
    socket.destroy(new OutageError(fault));
    // Idle ones have most likely gone the same way, and each would cost a wait of its own.
    for (const other of this.watched) {
      if (isIdle(other) && other.client.getTransactionStatus() === 'I')
        other.socket.destroy(new OutageError(fault));
    }
    // The backend may never hear of this, and would keep its locks until a time limit.
    if (backendId)
      this.onNewConnection((client) => terminateBackend(client, backendId)).catch(() => undefined);
  }

  private onNewConnection<T>(work: (client: Client) => Promise<T>): Promise<T> {
    return withConnection(this.config, async (client) => {
      await setUpSession(client, PROBE_LIMITS);
      return work(client);
    });
  }
}

const isIdle = ({ client }: Watched): boolean => client.readyForQuery === true;
