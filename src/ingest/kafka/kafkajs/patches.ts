// What kafkajs gets wrong for every client. Only this folder reaches into its internals.
import './authorization.js';
import './timeouts.js';

import { wrap } from './wrap.js';

/** The version whose source this folder was written against. A test holds it to that. */
export const PATCHED_VERSION = '2.2.4';

const READ_UNCOMMITTED = 0;

// Each connection re-arms a 1 ms timer for ever, even with nothing queued (tulios/kafkajs#1556).
wrap(
  'network/requestQueue',
  'scheduleCheckPendingRequests',
  (schedule, _, queue: { pending: unknown[] }) => {
    if (queue.pending.length > 0) schedule(_);
  },
);

// The admin client ends a partition at its first open transaction, which hides all that waits
// behind it. Consumers name their own level.
wrap('broker', 'listOffsets', (listOffsets, request: { isolationLevel?: number }) =>
  listOffsets({ ...request, isolationLevel: request.isolationLevel ?? READ_UNCOMMITTED }),
);
