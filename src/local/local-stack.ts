import { once } from 'node:events';

import { startService, type Service } from '../cli/service.js';
import type { Settings } from '../config/settings.js';
import { messageOf, type UserError } from '../support/errors.js';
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

  constructor(readonly folder: DataFolder) {}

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
    onReady: (addresses: Addresses) => void | Promise<void>,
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
      service = await serveOnFreePort(withBackends(settings, backends));
      await untilReady(service.url, signal);
      const addresses = { httpUrl: service.url, ...backends };
      folder.announce(addresses);
      await onReady(addresses);
      if (!signal.aborted) await once(signal, 'abort');
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      try {
        await service?.close();
      } finally {
        await servers.stop();
        folder.release();
      }
    }
    if (this.crash) throw this.crash;
  }
}

export function withBackends(settings: Settings, backends: Backends): Settings {
  const { databaseUrl, kafkaBrokers } = backends;
  const kafka = { ...settings.kafka, brokers: kafkaBrokers?.split(',') ?? [] };
  return { ...settings, host: LOOPBACK, databaseUrl, kafka };
}

/** The usual port yields to whoever has it. Any other was asked for, so it is that one or none. */
async function serveOnFreePort(settings: Settings): Promise<Service> {
  if (settings.port !== USUAL_HTTP_PORT) return startService(settings);
  try {
    return await startService({ ...settings, port: await freePort(USUAL_HTTP_PORT) });
  } catch (error) {
    // Another starter was quicker to the port.
    if (!messageOf(error).includes('EADDRINUSE')) throw error;
    return startService({ ...settings, port: 0 });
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
