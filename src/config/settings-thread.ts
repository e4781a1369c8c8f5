// Loads the settings beside a running service, which ten thousand accounts would hold up for seconds.
import { parentPort, workerData } from 'node:worker_threads';

import { loadSettings, type Environment } from './load-settings.js';

parentPort?.postMessage(loadSettings(workerData as Environment));
