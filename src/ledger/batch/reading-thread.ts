// The second thread of a `BatchReader`. An error ends it, and fails what it was given.
import { parentPort, workerData } from 'node:worker_threads';

import { batchOf } from './batch.js';
import { recordsOf, type Parcel } from './parcel.js';

parentPort?.on('message', (parcel: Parcel) => {
  parentPort?.postMessage(batchOf(recordsOf(parcel), workerData as string[]));
});
