import { setMaxListeners } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, isIP } from 'node:net';
import { connect as connectTls, createSecureContext, type ConnectionOptions } from 'node:tls';

import kafkajs, { type ISocketFactory, type Kafka, type SASLOptions } from 'kafkajs';

import { messageOf, UserError } from '../../support/errors.js';
import { log } from '../../support/log.js';
import { oauthBearer } from '../oauth.js';
import type { KafkaSettings } from '../settings.js';
import { inOrderOfHealth, PATCHES } from './patches.js';

/** About as long as a cluster takes to give a silent broker's partitions to others. */
const REQUEST_TIMEOUT_MS = 10_000;
/** A leader that waits for a frozen follower says so in time, and is not taken for silent itself. */
export const ALL_REPLICAS = { acks: -1, timeout: 7000 } as const;

for (const apply of Object.values(PATCHES)) apply();

// The default partitioner is Java's, which is what the warning offers to leave.
process.env.KAFKAJS_NO_PARTITIONER_WARNING ??= '1';

/** A client. When `until` aborts, all its connections are cut. */
export function createKafka(settings: KafkaSettings, until?: AbortSignal): Kafka {
  const { saslMechanism: mechanism, saslUsername: username, saslPassword: password } = settings;
  return new kafkajs.Kafka({
    clientId: 'hopledger',
    brokers: () => inOrderOfHealth(settings.brokers),
    ssl: tlsOf(settings),
    sasl:
      mechanism === 'oauthbearer'
        ? oauthBearer(settings)
        : mechanism && ({ mechanism, username, password } as SASLOptions),
    ...(until && { socketFactory: socketsUntil(until) }),
    connectionTimeout: 5000,
    requestTimeout: REQUEST_TIMEOUT_MS,
    // Few and quick: callers start afresh and say why, which long retries would hide.
    retry: { retries: 3, initialRetryTime: 200, maxRetryTime: 1000 },
    logLevel: kafkajs.logLevel.WARN,
    logCreator: () => (entry) => log.debug({ kafkajs: entry.log.message }, 'from the Kafka client'),
  });
}

function tlsOf({
  tls,
  tlsCaFile,
  tlsCertFile,
  tlsKeyFile,
}: KafkaSettings): ConnectionOptions | false {
  if (!tls && !tlsCaFile && !tlsCertFile) return false;
  try {
    const [ca, cert, key] = [tlsCaFile, tlsCertFile, tlsKeyFile].map((file) =>
      file ? readFileSync(file) : undefined,
    );
    return { secureContext: createSecureContext({ ca, cert, key }) };
  } catch (error) {
    throw new UserError(`cannot use the Kafka TLS files: ${messageOf(error)}`);
  }
}

const KEEP_ALIVE_MS = 60_000;

/**
 * Sockets that all end when the signal aborts. After a fault kafkajs forgets some connections and
 * waits on others, and either would keep the process from exiting.
 */
function socketsUntil(signal: AbortSignal): ISocketFactory {
  setMaxListeners(0, signal);
  return ({ host, port, ssl, onConnect }) => {
    signal.throwIfAborted();
    const servername = isIP(host) ? undefined : host;
    const socket = (ssl as typeof ssl | null)
      ? connectTls({ host, port, servername, ...ssl }, onConnect)
      : connect({ host, port }, onConnect);
    const destroy = (): void => void socket.destroy(new Error('the client was closed'));
    signal.addEventListener('abort', destroy);
    socket.once('close', () => signal.removeEventListener('abort', destroy));
    return socket.setKeepAlive(true, KEEP_ALIVE_MS);
  };
}
