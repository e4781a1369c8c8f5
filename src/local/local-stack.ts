import { once } from 'node:events';
import { join } from 'node:path';

import type { Settings } from '../config/settings.js';
import { hostPort } from '../events/endpoint.js';
import { Bridge } from '../bridge/bridge.js';
import { startService, type Service } from '../service/start-service.js';
import { messageOf, UserError } from '../support/errors.js';
import { sleep } from '../support/loop.js';
import type { Addresses, DataFolder } from './data-folder.js';
import { LocalServers, type Backends } from './local-servers.js';
import { freePort, LOOPBACK } from './ports.js';

const USUAL_HTTP_PORT = 3000;
const POLL_MS = 100;

/** The service with its Postgres and its Kafka, from their start to their stop. */
export class LocalStack {
  private readonly ended = new AbortController();
  private crash: UserError | undefined;
  private bridge: Bridge | undefined;

  constructor(
    readonly folder: DataFolder,
    private readonly takesHep = false,
  ) {}

  get signal(): AbortSignal {
    return this.ended.signal;
  }

  /** Makes `run` stop everything, however far it has come. */
  interrupt(): void {
    this.ended.abort();
  }

  /** Serves until it is interrupted, or throws if a server fails. Nothing is left running. */
  async run(
    settings: Settings,
    onReady: (addresses: Addresses, service: Service) => void | Promise<void>,
  ): Promise<void> {
    const { folder, signal } = this;
    const servers = new LocalServers(folder.path, (fault) => {
      this.crash ??= fault;
      this.interrupt();
    });
    let service: Service | undefined;
    try {
      const given = {
        databaseUrl: settings.databaseUrl,
        kafkaBrokers: settings.kafka.brokers.join(','),
      };
      const backends = await servers.start(given, signal);
      const local = withBackends(settings, backends);
      const hepAddress = this.takesHep ? await this.startBridge(local) : undefined;
      service = await serveOnFreePort(local, signal);
      await untilReady(service.url, signal);
      const addresses = { httpUrl: service.url, ...backends, hepAddress };
      folder.announce(addresses);
      await onReady(addresses, service);
      if (!signal.aborted) await once(signal, 'abort');
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      try {
        if ((await this.bridge?.stop()) === false)
          this.crash ??= new UserError('Some HEP packets are lost: see the log above.');
        await service?.close();
      } finally {
        await servers.stop();
        folder.release();
      }
    }
    if (this.crash) throw this.crash;
  }

  /** Resolves to its address. Its port never yields: a proxy has been told to send there. */
  private async startBridge({ bridge: settings, kafka }: Settings): Promise<string> {
    if (kafka.brokers.length === 0)
      throw new UserError('--hep needs Kafka: install Java and Maven, or set KAFKA_BROKERS.');
    const spool = settings.spool ?? join(this.folder.path, 'spool');
    const bridge = new Bridge({ ...settings, spool }, kafka);
    const { host, port } = await bridge.start();
    this.bridge = bridge;
    return hostPort(host, port);
  }
}

export function withBackends(settings: Settings, backends: Backends): Settings {
  const { databaseUrl, kafkaBrokers } = backends;
  const kafka = { ...settings.kafka, brokers: kafkaBrokers?.split(',') ?? [] };
  return { ...settings, host: LOOPBACK, databaseUrl, kafka };
}

/** The usual port yields to whoever has it. Any other was asked for, so it is that one or none. */
async function serveOnFreePort(settings: Settings, signal: AbortSignal): Promise<Service> {
  if (settings.port !== USUAL_HTTP_PORT) return startService(settings, signal);
  try {
    return await startService({ ...settings, port: await freePort(USUAL_HTTP_PORT) }, signal);
  } catch (error) {
    // Another starter was quicker to the port.
    if (!messageOf(error).includes('EADDRINUSE')) throw error;
    return startService({ ...settings, port: 0 }, signal);
  }
}

/** Ready means that the topic exists and is being read. The service logs what holds it up. */
async function untilReady(url: string, signal: AbortSignal): Promise<void> {
  for (;;) {
    const response = await fetch(`${url}/readyz`, { signal });
    await response.body?.cancel();
    if (response.ok) return;
    await sleep(POLL_MS, signal);
  }
}
