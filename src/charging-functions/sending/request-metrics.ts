import { Counter } from 'prom-client';

import { metrics } from '../../support/metrics.js';
import type { ListedPeer } from '../peers/listed-peer.js';
import type { Verdict } from '../peers/verdict.js';
import type { NextRecord } from '../records/next-record.js';

const counter = (name: string, help: string, labelNames: string[]): Counter =>
  new Counter({ name, help, labelNames, registers: [metrics] });

const requests = counter(
  'hopledger_diameter_requests_total',
  'Accounting and credit-control requests, by what came of them',
  ['kind', 'peer', 'outcome'],
);
const requested = counter(
  'hopledger_debit_requested_units_total',
  'The seconds and messages of the debits that were made, whole or short',
  ['peer', 'unit'],
);
const granted = counter(
  'hopledger_debit_granted_units_total',
  'How many of those were granted; all, where an answer does not say',
  ['peer', 'unit'],
);

export function countRequest(
  { kind, address: peer }: ListedPeer,
  { part }: NextRecord,
  { outcome, requestedUnits, grantedUnits }: Verdict,
): void {
  requests.inc({ kind, peer, outcome });
  if (requestedUnits === undefined) return;
  const labels = { peer, unit: part.durationMs === null ? 'messages' : 'seconds' };
  requested.inc(labels, requestedUnits);
  granted.inc(labels, grantedUnits ?? requestedUnits);
}
