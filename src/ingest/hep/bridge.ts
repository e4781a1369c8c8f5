import type { AddressInfo } from 'node:net';

import { messageOf } from '../../support/errors.js';
import { log } from '../../support/log.js';
import { sleep } from '../../support/loop.js';
import { EventProducer } from '../kafka/event-producer.js';
import type { KafkaSettings } from '../kafka/settings.js';
import { Backlog } from './backlog.js';
import { Collector } from './collector.js';
import type { BridgeSettings } from './settings.js';
import { Tally } from './tally.js';
import { Translator } from './translator.js';

const RETRY_MS = 1000;
const LOG_LOSSES_EVERY_MS = 10_000;
const LOG_COUNTS_EVERY_MS = 60_000;
const LAST_CHANCE_MS = 8000;

/** HEP in, Kafka out. It starts, and goes on taking packets, whether or not Kafka is there. */
export class Bridge {
  private readonly tally = new Tally();
  private readonly collector = new Collector((bytes, sender) => this.take(bytes, sender));
  private readonly translator: Translator;
  private readonly backlog: Backlog;
  private readonly producer: EventProducer;
  private readonly stopped = new AbortController();
  private timers: NodeJS.Timeout[] = [];
  private publishing: Promise<void> | undefined;

  constructor(
    private readonly settings: BridgeSettings,
    kafka: KafkaSettings,
  ) {
    this.translator = new Translator(settings);
    this.backlog = new Backlog(settings.bufferMib * 1024 * 1024);
    this.producer = new EventProducer(kafka);
  }

  async start(): Promise<AddressInfo> {
    const address = await this.collector.listen(this.settings.host, this.settings.port);
    this.timers = [
      setInterval(() => this.tally.logLosses(), LOG_LOSSES_EVERY_MS),
      setInterval(() => {
        log.info({ ...this.tally.counts, waiting: this.backlog.size }, 'counts');
      }, LOG_COUNTS_EVERY_MS),
    ];
    this.publish();
    return address;
  }

  /** Gives Kafka a last chance. Resolves to the counts, and to how many events it did not take. */
  async stop(): Promise<Tally['counts'] & { unsent: number }> {
    this.collector.close();
    if (this.backlog.size > 0)
      await Promise.race([this.publishing, sleep(LAST_CHANCE_MS, this.stopped.signal)]);
    this.stopped.abort();
    this.producer.close();
    for (const timer of this.timers) clearInterval(timer);
    this.tally.logLosses();
    return { ...this.tally.counts, unsent: this.backlog.size };
  }

  private take(bytes: Buffer, sender: string): void {
    this.tally.counts.received++;
    const event = this.translator.translate(bytes, sender);
    if (typeof event === 'string') this.tally.note(event, sender);
    else if (this.backlog.add(event)) this.publish();
    else this.tally.note('dropped', sender);
  }

  private publish(): void {
    this.publishing ??= this.publishBacklog();
  }

  /** One batch is under way at a time, and the next one fills meanwhile. */
  private async publishBacklog(): Promise<void> {
    const { signal } = this.stopped;
    const isRunning = (): boolean => !signal.aborted;
    let fault = '';
    do {
      try {
        await this.producer.connect();
        const sent = await this.backlog.sendOldest((events) => this.producer.send(events));
        this.tally.counts.published += sent;
        if (fault) log.info('Kafka takes events again');
        fault = '';
      } catch (error) {
        if (!fault && isRunning())
          log.warn({ fault: (fault = messageOf(error)) }, 'Kafka takes no events; buffering them');
        await sleep(RETRY_MS, signal);
      }
    } while (isRunning() && (fault || this.backlog.size > 0));
    this.publishing = undefined;
  }
}
