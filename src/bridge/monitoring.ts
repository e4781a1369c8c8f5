import { createServer, type Server, type ServerResponse } from 'node:http';

import { collectDefaultMetrics, Counter, Gauge, Registry } from 'prom-client';

import { log } from '../support/log.js';
import { logFault } from './listen.js';

/** The ways in which a packet that may belong to a call is lost, or comes nearer to it. */
const LOSSES = {
  malformed: 'packets were refused: they are not well-formed HEP version 3',
  wrongKey: 'packets were refused: they lack the HEP key',
  notAllowed: 'packets or connections were refused: their sender is not allowed',
  tlsFailed: 'connections were refused: their TLS handshake failed',
  cut: 'messages were lost or shortened: a piece of their TCP stream never came',
  tooLarge: 'events were dropped: they are too large',
  dropped: 'events were dropped: Kafka has not taken the earlier ones, and the buffer is full',
  damaged: 'events were lost: their spool file is torn or cannot be read',
  spoolFaults: 'the spool cannot be written, so events wait in memory only',
} as const;

export type Loss = keyof typeof LOSSES;
type Counts = Record<'received' | 'published' | 'notSip' | Loss, number>;

/** Counts what becomes of packets. A loss is logged at once, and further ones of its kind in sums. */
export class Counters {
  readonly counts: Counts = {
    received: 0,
    published: 0,
    notSip: 0,
    malformed: 0,
    wrongKey: 0,
    notAllowed: 0,
    tlsFailed: 0,
    cut: 0,
    tooLarge: 0,
    dropped: 0,
    damaged: 0,
    spoolFaults: 0,
  };
  private readonly logged = new Map<Loss, { upTo: number; latest: object }>();

  note(loss: Loss, details: object, count = 1): void {
    const total = (this.counts[loss] += count);
    const earlier = this.logged.get(loss);
    if (!earlier) log.warn({ count, total, ...details }, LOSSES[loss]);
    this.logged.set(loss, { upTo: earlier?.upTo ?? total, latest: details });
  }

  logLosses(): void {
    for (const [loss, { upTo, latest }] of this.logged) {
      const total = this.counts[loss];
      if (total === upTo) this.logged.delete(loss);
      else {
        log.warn({ count: total - upTo, total, ...latest }, LOSSES[loss]);
        this.logged.set(loss, { upTo: total, latest });
      }
    }
  }
}

export interface Status {
  readonly counts: Counts;
  /** Why Kafka takes no events; null while it does. */
  readonly problem: string | null;
  readonly waiting: number;
  readonly spooled: number;
  readonly bufferBytes: number;
  readonly spoolBytes: number;
  readonly isPaused: boolean;
}

type Reading = readonly [name: string, help: string, read: (status: Status) => number];

const COUNTERS: readonly Reading[] = [
  ['received_total', 'HEP packets that came', ({ counts }) => counts.received],
  ['published_total', 'Packets that Kafka has acknowledged', ({ counts }) => counts.published],
  ['not_sip_total', 'Packets that carry no SIP', ({ counts }) => counts.notSip],
  ['spool_faults_total', 'Failed writes to the spool', ({ counts }) => counts.spoolFaults],
];

const GAUGES: readonly Reading[] = [
  ['kafka_up', '1 while Kafka takes events', ({ problem }) => Number(problem === null)],
  ['waiting', 'Packets in memory', ({ waiting }) => waiting],
  ['spooled', 'Packets in the spool', ({ spooled }) => spooled],
  ['buffer_bytes', 'The size of the packets in memory', ({ bufferBytes }) => bufferBytes],
  ['spool_bytes', 'The size of the spool', ({ spoolBytes }) => spoolBytes],
  ['paused', '1 while TCP and TLS senders are paused', ({ isPaused }) => Number(isPaused)],
];

// prettier-ignore
const LOST = [
  'malformed', 'wrongKey', 'notAllowed', 'tlsFailed', 'tooLarge', 'dropped', 'damaged', 'cut',
] as const;

/** Answers /metrics, /healthz and /readyz. */
export function monitoringServer(statusNow: () => Status): Server {
  const ofProcess = new Registry();
  collectDefaultMetrics({ register: ofProcess, eventLoopMonitoringPrecision: 100 });

  async function answer(method: string, path: string, response: ServerResponse): Promise<void> {
    const json = (code: number, body: object): void =>
      void response
        .writeHead(code, { 'Content-Type': 'application/json' })
        .end(JSON.stringify(body));
    const status = statusNow();
    if (method !== 'GET' && method !== 'HEAD') json(405, { detail: 'only GET is served' });
    else if (path === '/healthz') json(200, { status: 'ok' });
    else if (path === '/readyz' && status.problem === null)
      json(200, { status: 'ok', kafka: 'up' });
    else if (path === '/readyz') json(503, { detail: `kafka: ${status.problem ?? ''}` });
    else if (path === '/metrics') {
      const text = await Registry.merge([metricsOf(status), ofProcess]).metrics();
      response.writeHead(200, { 'Content-Type': ofProcess.contentType }).end(text);
    } else json(404, { detail: 'there are only /metrics, /healthz and /readyz' });
  }

  return createServer(({ method = '', url = '' }, response) => {
    answer(method, url.replace(/\?.*/, ''), response).catch((error: unknown) => {
      logFault(error);
      response.destroy();
    });
  });
}

/** Made at each scrape, so that counting a packet costs no more than adding to a number. */
function metricsOf(status: Status): Registry {
  const registry = new Registry();
  const named = (
    name: string,
    help: string,
  ): { name: string; help: string; registers: Registry[] } => ({
    name: `hopledger_bridge_${name}`,
    help,
    registers: [registry],
  });
  for (const [name, help, read] of COUNTERS) new Counter(named(name, help)).inc(read(status));
  for (const [name, help, read] of GAUGES) new Gauge(named(name, help)).set(read(status));
  const lost = new Counter({
    ...named('lost_total', 'Packets and connections that were refused or lost'),
    labelNames: ['reason'],
  });
  for (const reason of LOST) lost.inc({ reason }, status.counts[reason]);
  return registry;
}
