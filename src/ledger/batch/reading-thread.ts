// The second thread of a `BatchReader`. An error ends it, and fails what it was given.
import { parentPort, workerData } from 'node:worker_threads';

import { readBatch } from './batch.js';
import { recordsOf, type Parcel } from './parcel.js';

parentPort?.on('message', (parcel: Parcel) => {
  parentPort?.postMessage(readBatch(recordsOf(parcel), workerData as string[]));
});
