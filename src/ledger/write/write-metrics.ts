import { Counter, Histogram } from 'prom-client';

import { metrics } from '../../support/metrics.js';

const registers = [metrics];

export const eventsTotal = new Counter({
  name: 'hopledger_events_total',
  help: 'Events written to the ledger',
  registers,
});

export const rejectsTotal = new Counter({
  name: 'hopledger_rejects_total',
  help: 'Records that gave no event',
  labelNames: ['reason'],
  registers,
});

export const conflictsTotal = new Counter({
  name: 'hopledger_write_conflicts_total',
  help: 'Transactions that met another writer and were run again',
  registers,
});

export const batchSeconds = new Histogram({
  name: 'hopledger_batch_seconds',
  help: 'Time from taking a batch to its commit',
  buckets: [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10],
  registers,
});
