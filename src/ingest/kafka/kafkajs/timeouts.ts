// A frozen broker still accepts connections. kafkajs turns to another broker after a connection
// error, but after a timeout it asks the same one again. So a timeout is made a connection error.
import type { Socket } from 'node:net';

import kafkajs from 'kafkajs';

import { wrap } from './wrap.js';

interface Connection {
  /** As host:port. */
  broker: string;
  socket: Socket;
  requestQueue: { inflight: Map<number, { entry: Request }> };
}

interface Request {
  apiName: string;
}

/** About as long as a cluster takes to give a silent broker's partitions to others. */
export const REQUEST_TIMEOUT_MS = 10_000;
/** A leader that waits for a frozen follower says so in time, and is not taken for silent itself. */
const PRODUCE_TIMEOUT_MS = 7000;
/** Long enough for a client's retries to go elsewhere. */
const AVOID_FOR_MS = 5000;

/** When each broker was last found silent, by any client of this process. */
const silentAt = new Map<string, number>();

/** Those that were silent last come last. */
export function inOrderOfHealth(brokers: readonly string[]): string[] {
  return brokers.toSorted((a, b) => (silentAt.get(a) ?? 0) - (silentAt.get(b) ?? 0));
}

function silence(broker: string): Error {
  return new kafkajs.KafkaJSConnectionError(`the broker ${broker} does not answer`, { broker });
}

wrap('network/connection', 'connect', async (connect, _, { broker }: Connection) => {
  if (Date.now() - (silentAt.get(broker) ?? 0) < AVOID_FOR_MS) throw silence(broker);
  try {
    return await connect(_);
  } catch (error) {
    if ((error as Error).message !== 'Connection timeout') throw error;
    silentAt.set(broker, Date.now());
    throw silence(broker);
  }
});

wrap('network/connection', 'send', async (send, call: { request: Request }, self: Connection) => {
  try {
    return await send(call);
  } catch (error) {
    if (!(error instanceof kafkajs.KafkaJSRequestTimeoutError)) throw error;
    // These wait for the group's other members, and hold up all that is sent after them.
    const others = [...self.requestQueue.inflight.values()].map(({ entry }) => entry);
    if ([call.request, ...others].some(({ apiName }) => /^(Join|Sync)Group$/.test(apiName)))
      throw error;
    silentAt.set(self.broker, Date.now());
    self.socket.destroy(silence(self.broker));
    throw silence(self.broker);
  }
});

wrap('broker', 'produce', (produce, request: { timeout?: number }) =>
  produce({ ...request, timeout: Math.min(request.timeout ?? Infinity, PRODUCE_TIMEOUT_MS) }),
);
