import { Counter } from 'prom-client';

import { metrics } from '../../support/metrics.js';

export const findingsTotal = new Counter({
  name: 'hopledger_findings_total',
  help: 'Sessions that had a finding when they were first charged',
  labelNames: ['code'],
  registers: [metrics],
});
