import { Controller, Get, Inject, Res } from '@nestjs/common';
import type { Response } from 'express';
import { collectDefaultMetrics, Gauge } from 'prom-client';

import { SettlingJob } from '../../billing/settling-job.js';
import type { Policy } from '../../correlation/policy.js';
import { NeedsAnyKey, Returns } from '../../http/decorators.js';
import { KafkaTransport } from '../../ingest/kafka-transport.js';
import { MAX_SERIES, TrafficQueries, type NodeState } from '../../ledger/books/traffic-queries.js';
import { OverviewQueries, type Backlog } from '../../ledger/read/overview-queries.js';
import { unattachedTotal } from '../../ledger/unattached-legs.js';
import { messageOf } from '../../support/errors.js';
import { metrics } from '../../support/metrics.js';
import { POLICY } from '../../support/tokens.js';

const gauge = (name: string, help: string): Gauge =>
  new Gauge({ name: `hopledger_${name}`, help, registers: [metrics] });

const databaseUp = gauge('database_up', '1 if Postgres answered this scrape');
const kafkaUp = gauge('kafka_up', '1 while Kafka is being read; absent without brokers');
const settlingUp = gauge('settling_up', '0 if settling has stalled');
const settlingDelay = gauge('settling_delay_seconds', 'How far settling is behind the present');
const BACKLOG: readonly (readonly [keyof Backlog, Gauge])[] = [
  ['openSessions', gauge('open_sessions', 'Sessions being set up, or answered and not ended')],
  ['unsettledSessions', gauge('unsettled_sessions', 'Sessions that are over and have not settled')],
  ['oldestUnsettledSeconds', gauge('oldest_unsettled_seconds', 'The longest wait to settle')],
  ['setAside', gauge('set_aside_sessions', 'Sessions that were set aside, and wait for a person')],
  ['lastSequence', gauge('feed_sequence', 'The newest record of the billing feed')],
];

const silentNodes = gauge('silent_nodes', 'Nodes without an event for longer than nodeSilentAfter');
const nodeSilence = new Gauge({
  name: 'hopledger_node_silent_seconds',
  help: `The time since the last event of each of the ${MAX_SERIES} busiest nodes`,
  labelNames: ['node'],
  registers: [metrics],
});

function showNodes(nodes: readonly NodeState[] | null): void {
  nodeSilence.reset();
  for (const { node, silentSeconds } of nodes?.slice(0, MAX_SERIES) ?? [])
    nodeSilence.set({ node }, silentSeconds);
  if (nodes) silentNodes.set(nodes.filter(({ silent }) => silent).length);
  else silentNodes.remove();
}

// By default the event loop is sampled every 10 ms, which an idle service should not pay for.
collectDefaultMetrics({ register: metrics, eventLoopMonitoringPrecision: 100 });

@Controller('metrics')
@NeedsAnyKey()
export class MetricsController {
  constructor(
    private readonly overview: OverviewQueries,
    private readonly kafka: KafkaTransport,
    private readonly settling: SettlingJob,
    private readonly traffic: TrafficQueries,
    @Inject(POLICY) private readonly policy: Policy,
  ) {}

  /** Answers without the database too, and then leaves out what only the database knows. */
  @Get()
  @Returns('text/plain', 'Metrics for Prometheus')
  async scrape(@Res({ passthrough: true }) response: Response): Promise<string> {
    const backlog = await this.overview.backlog().catch(() => null);
    databaseUp.set(backlog ? 1 : 0);
    for (const [key, metric] of BACKLOG) {
      if (backlog) metric.set(backlog[key]);
      else metric.remove();
    }
    showNodes(backlog && (await this.traffic.nodes().catch(() => null)));
    if (this.kafka.isConfigured) kafkaUp.set(this.kafka.problem === null ? 1 : 0);
    else kafkaUp.remove();
    settlingUp.set((await this.settling.problem().catch(messageOf)) === null ? 1 : 0);
    settlingDelay.set(this.settling.delaySeconds);
    // A series that starts at its first leg would show no increase.
    for (const { name } of this.policy.network.elements.all)
      unattachedTotal.inc({ element: name }, 0);

    const texts = await Promise.all(
      metrics
        .getMetricsAsArray()
        .map(({ name }) => metrics.getSingleMetricAsString(name).catch(() => '')),
    );
    response.type(metrics.contentType);
    return `${texts.join('\n\n')}\n`;
  }
}
