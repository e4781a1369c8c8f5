// The second thread of a `BatchParser`. An error ends it, and fails what it was given.
import { parentPort, workerData } from 'node:worker_threads';

import type { HeaderPolicy } from '../../correlation/policy.js';
import { recordsOf, type FlatRecords } from './flat-records.js';
import { parseBatch } from './parse-batch.js';

parentPort?.on('message', (flat: FlatRecords) => {
  parentPort?.postMessage(parseBatch(recordsOf(flat), workerData as HeaderPolicy));
});
