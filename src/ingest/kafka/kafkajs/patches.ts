// What kafkajs 2.2.4 gets wrong for every client.
import { createRequire } from 'node:module';

interface RequestQueue {
  pending: unknown[];
  scheduleCheckPendingRequests: (this: RequestQueue) => void;
}

interface Broker {
  listOffsets: (this: Broker, request: { isolationLevel?: number }) => Promise<unknown>;
}

const READ_UNCOMMITTED = 0;

const require = createRequire(import.meta.url);

// Each connection re-arms a 1 ms timer for ever, even with nothing queued (tulios/kafkajs#1556).
const queue = (require('kafkajs/src/network/requestQueue') as { prototype: RequestQueue })
  .prototype;
const { scheduleCheckPendingRequests } = queue;
queue.scheduleCheckPendingRequests = function () {
  if (this.pending.length > 0) scheduleCheckPendingRequests.call(this);
};

// The admin client ends a partition at its first open transaction, which hides all that waits
// behind it. Consumers name their own level.
const broker = (require('kafkajs/src/broker') as { prototype: Broker }).prototype;
const { listOffsets } = broker;
broker.listOffsets = function ({ isolationLevel = READ_UNCOMMITTED, ...request }) {
  return listOffsets.call(this, { isolationLevel, ...request });
};
