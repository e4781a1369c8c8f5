import type { Server } from 'node:http';

import { HepStreams, type Stretch } from '../events/hep-streams.js';
import { HepPacket } from '../events/hep.js';
import { RecordError } from '../events/reject.js';
import { log } from '../support/log.js';
import { Loop, sleep } from '../support/loop.js';
import type { KafkaSettings } from '../kafka/settings.js';
import { Backlog } from './backlog.js';
import { callHashOf, NOT_SIP } from './batch.js';
import { Collector, type Ports } from './collector.js';
import { listen } from './listen.js';
import { Counters, monitoringServer, type Loss, type Status } from './monitoring.js';
import { Publisher } from './publisher.js';
import type { Sender } from './senders.js';
import type { BridgeSettings } from './settings.js';
import { Spool } from './spool.js';

const MIB = 1024 * 1024;
/** TCP senders are paused at this share of the buffer. The rest is for UDP, which cannot wait. */
const PAUSE_AT = 0.75;
/** A flood is held to Kafka's pace while Kafka keeps up, since it would only age into the spool. */
const FLOOD_BYTES = 4 * MIB;
/** Together, these put a packet on the disk within a second. */
const SPOOL_AFTER_MS = 600;
const POLL_MS = 100;
const LOG_LOSSES_EVERY_MS = 10_000;
const LOG_COUNTS_EVERY_MS = 60_000;
const FLUSH_WITHIN_MS = 8000;

interface Origin {
  readonly sender: Sender;
  /** The sender can be paused, so that its packets need never be dropped. */
  readonly canWait: boolean;
}

/** HEP in, Kafka out. It starts, and goes on taking packets, whether or not Kafka is there. */
export class Bridge {
  private readonly counters = new Counters();
  private readonly maxBytes: number;
  private readonly spool: Spool | undefined;
  private readonly backlog: Backlog;
  private readonly collector: Collector;
  private readonly publisher: Publisher;
  private readonly spooling = new Loop('spool', POLL_MS, () => this.spoolWhatIsDue());
  private readonly streams = new HepStreams<Origin>((stretch) => this.takeStretch(stretch));
  /** The pieces' clock. It stands while senders are paused, since the rest cannot come then. */
  private listenedMs = 0;
  private http: Server | undefined;
  private timers: NodeJS.Timeout[] = [];
  private isStopping = false;

  constructor(
    private readonly settings: BridgeSettings,
    private readonly kafka: KafkaSettings,
  ) {
    const { bufferMib, spool, spoolMib } = settings;
    this.maxBytes = bufferMib * MIB;
    this.spool = spool === undefined ? undefined : new Spool(spool, spoolMib * MIB);
    this.backlog = new Backlog(this.counters, this.spool);
    this.publisher = new Publisher(kafka, this.backlog, this.counters, () =>
      this.applyBackpressure(),
    );
    this.collector = new Collector(settings, this.counters, this.take.bind(this));
  }

  async start(): Promise<Ports> {
    const { key, senders } = this.settings;
    const ports = await this.listen().catch(async (error: unknown) => {
      await this.collector.close();
      throw error;
    });
    log.info({ ...ports, topic: this.kafka.topic, spooled: this.backlog.spooled }, 'listening');
    if (key === undefined && senders.length === 0 && !/^(127\.|::1$)/.test(ports.host))
      log.warn(
        'whoever can reach this port can add calls to the ledger: set HOPLEDGER_BRIDGE_KEY or HOPLEDGER_BRIDGE_SENDERS',
      );
    this.timers = [
      setInterval(() => {
        if (!this.collector.isPaused) this.streams.expire((this.listenedMs += POLL_MS));
      }, POLL_MS),
      setInterval(() => this.counters.logLosses(), LOG_LOSSES_EVERY_MS),
      setInterval(() => {
        const { counts, waiting, spooled } = this.status();
        log.info({ ...counts, waiting, spooled }, 'counts');
      }, LOG_COUNTS_EVERY_MS),
    ];
    this.spooling.start();
    void this.publisher.run();
    return ports;
  }

  /** Gives Kafka a last chance. Resolves to false if events are lost with the process. */
  async stop(): Promise<boolean> {
    this.isStopping = true;
    await this.collector.close();
    this.streams.expire(Infinity);
    const until = performance.now() + FLUSH_WITHIN_MS;
    const { backlog, publisher } = this;
    // What is in the spool need not wait for a Kafka that is known to be away.
    const isDone = (): boolean => (publisher.isFailing ? backlog.buffered === 0 : backlog.isEmpty);
    while (!isDone() && performance.now() < until) await sleep(POLL_MS);
    await this.spooling.stop();
    await this.backlog.spoolOlderThan(0);
    this.publisher.stop();
    this.http?.close().closeAllConnections();
    for (const timer of this.timers) clearInterval(timer);
    this.counters.logLosses();

    const { counts, waiting: unsent, spooled } = this.status();
    if (unsent === 0) log.info({ ...counts, unsent, spooled }, 'stopped');
    else log.error({ ...counts, unsent, spooled }, 'stopped with events that Kafka has not taken');
    return unsent === 0;
  }

  private async listen(): Promise<Ports & { httpPort?: number }> {
    const { host, httpPort } = this.settings;
    const ports = await this.collector.listen();
    if (httpPort === undefined) return ports;
    this.http = monitoringServer(() => this.status());
    return { ...ports, httpPort: (await listen(this.http, host, httpPort)).port };
  }

  private take(bytes: Buffer, start: number, end: number, sender: Sender, canWait: boolean): void {
    this.counters.counts.received++;
    try {
      const packet = new HepPacket(bytes, start, end);
      const origin = { sender, canWait };
      if (!sender.hasKey(packet)) this.count('wrongKey', sender);
      else if (!this.streams.take(packet, sender.address, origin, this.listenedMs))
        this.count(this.accept(packet, origin), sender);
    } catch (error) {
      this.countFault(error, sender);
    }
  }

  /** What is cut is published too, if it has a start line or a Call-ID, and so is kept as a reject. */
  private takeStretch(stretch: Stretch<Origin>): void {
    const { origin, isCut } = stretch;
    try {
      const refusal = this.accept(stretch.packet(), origin);
      this.count(isCut ? 'cut' : refusal, origin.sender);
    } catch (error) {
      this.countFault(error, origin.sender);
    }
  }

  private count(refusal: Loss | 'notSip' | null, { address }: Sender): void {
    if (refusal === 'notSip') this.counters.counts.notSip++;
    else if (refusal) this.counters.note(refusal, { sender: address });
  }

  private countFault(error: unknown, { address }: Sender): void {
    if (!(error instanceof RecordError)) throw error;
    const loss = error.code === 'too-large' ? 'tooLarge' : 'malformed';
    this.counters.note(loss, { sender: address, fault: error.message });
  }

  /** Adds the packet to the backlog, or says why not. */
  private accept(packet: HepPacket, { sender, canWait }: Origin): Loss | 'notSip' | null {
    const hash = callHashOf(packet);
    if (hash === NOT_SIP) return 'notSip';
    // The calls that are already here stay as whole as they can.
    if (!canWait && this.backlog.bufferedBytes + packet.end - packet.start > this.maxBytes)
      return 'dropped';
    this.backlog.add(packet, sender.labelOf(packet), hash);
    this.publisher.wake();
    this.applyBackpressure();
    return null;
  }

  private applyBackpressure(): void {
    const { backlog } = this;
    const isFull = backlog.bufferedBytes >= this.maxBytes * PAUSE_AT;
    const isFlood = backlog.bufferedBytes >= FLOOD_BYTES && backlog.age < SPOOL_AFTER_MS;
    this.collector.setPaused((isFull || isFlood) && !this.isStopping);
  }

  private async spoolWhatIsDue(): Promise<boolean> {
    const isFilling = this.backlog.bufferedBytes >= this.maxBytes / 2;
    await this.backlog.spoolOlderThan(isFilling ? 0 : SPOOL_AFTER_MS);
    this.applyBackpressure();
    return false;
  }

  private status(): Status {
    return {
      counts: this.counters.counts,
      problem: this.publisher.problem,
      waiting: this.backlog.buffered,
      spooled: this.backlog.spooled,
      bufferBytes: this.backlog.bufferedBytes,
      spoolBytes: this.spool?.bytes ?? 0,
      isPaused: this.collector.isPaused,
    };
  }
}
