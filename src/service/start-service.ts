import 'reflect-metadata';

import { Module, type DynamicModule } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';

import { ApiModule } from '../api/api.module.js';
import { checkFeedTopic } from '../billing/feed/settings.js';
import { policyOf } from '../config/policy.js';
import type { Settings } from '../config/settings.js';
import type { LiveSettings } from '../config/settings-watcher.js';
import { ConsoleModule } from '../console/console.module.js';
import type { Policy } from '../correlation/policy.js';
import { isLoopback } from '../http/access/loopback.js';
import { setUpHttp } from '../http/set-up-http.js';
import { KafkaTransport } from '../ingest/kafka-transport.js';
import { Database } from '../ledger/postgres/database.js';
import { messageOf, UserError } from '../support/errors.js';
import { log } from '../support/log.js';
import { POLICY, SETTINGS, START_SIGNAL } from '../support/tokens.js';
import { tuneV8 } from '../support/tune-v8.js';

const REQUEST_GRACE_MS = 10_000;
const DATABASE_GRACE_MS = 15_000;

export interface Service {
  readonly url: string;
  /** What is derived from now on follows these. */
  apply(changed: LiveSettings): void;
  /** Stops taking work, and lets what is under way commit. */
  close(): Promise<void>;
}

@Module({ imports: [ApiModule, ConsoleModule] })
class ServiceModule {
  static with(settings: Settings, signal: AbortSignal): DynamicModule {
    const providers = [
      { provide: SETTINGS, useValue: { ...settings } },
      { provide: POLICY, useValue: policyOf(settings) },
      { provide: START_SIGNAL, useValue: signal },
    ];
    return { module: ServiceModule, global: true, providers, exports: providers };
  }
}

/** The signal interrupts a start that is migrating, or waiting to. */
export async function startService(
  settings: Settings,
  signal = new AbortController().signal,
): Promise<Service> {
  if (settings.apiKeys.length === 0 && !isLoopback(settings.host)) {
    throw new UserError(
      `HOST is ${settings.host}, and with no apiKeys only loopback is served: make a key with \`hopledger key\``,
    );
  }
  checkFeedTopic(settings);
  log.level = settings.logLevel;
  tuneV8();
  const root = ServiceModule.with(settings, signal);
  // eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- Nest declares its options as a class
  const app = await NestFactory.create<NestExpressApplication>(root, {
    logger: false,
    abortOnError: false,
    bodyParser: false,
  });
  const kafka = app.get(KafkaTransport);
  if (kafka.isConfigured) app.connectMicroservice({ strategy: kafka });
  setUpHttp(app);

  const close = async (): Promise<void> => {
    // A stop cannot wait for a lock that another holds. What is rolled back is read again.
    const { watchdog } = app.get(Database);
    setTimeout(() => watchdog.shut(), DATABASE_GRACE_MS).unref();
    await kafka.close();
    // A download can last for hours, and a stop cannot wait for that.
    const cutOff = setTimeout(() => app.getHttpServer().closeAllConnections(), REQUEST_GRACE_MS);
    await app.close().finally(() => clearTimeout(cutOff));
  };
  try {
    await app.listen(settings.port, settings.host);
  } catch (error) {
    await close();
    throw new UserError(`cannot listen on ${settings.host}:${settings.port}: ${messageOf(error)}`);
  }
  await app.startAllMicroservices();
  const apply = (changed: LiveSettings): void => {
    const policy = policyOf({ ...settings, ...changed });
    Object.assign(app.get<Settings>(SETTINGS), changed);
    Object.assign(app.get<Policy>(POLICY), policy);
  };
  return { url: await app.getUrl(), apply, close };
}
