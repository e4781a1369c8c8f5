import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';

import { Needs, Returns } from '../../http/decorators.js';
import { KafkaTransport } from '../../ingest/kafka-transport.js';
import { nodeSchema, TrafficQueries } from '../../ledger/books/traffic-queries.js';
import { OverviewQueries } from '../../ledger/read/overview-queries.js';
import { manifest } from '../../support/manifest.js';

const overviewSchema = z.object({
  version: z.string(),
  kafka: z.enum(['up', 'down', 'not configured']),
  lag: z.int().nullable().describe('Kafka records not yet in the ledger; null if not known'),
  openSessions: z.int().describe('Being set up, or answered and not ended'),
  unsettledSessions: z.int().describe('Over, and not yet in the billing feed as they stand'),
  oldestUnsettledSeconds: z.number().describe('The longest that one of those has waited'),
  lastSequence: z.int().describe('The newest record of the billing feed'),
  rejects: z
    .array(z.object({ code: z.string(), count: z.int(), lastAt: z.iso.datetime() }))
    .describe('The rejects that are kept, by reason, the commonest first'),
  unattached: z
    .array(z.object({ element: z.string(), count: z.int(), lastAt: z.iso.datetime() }))
    .describe('The elements that, within the last day, made legs which nobody pays for'),
  setAside: z.int().describe('Sessions that were set aside, and wait for a person'),
  silentNodes: z.array(nodeSchema).describe('The nodes that have stopped reporting'),
});

export type Overview = z.infer<typeof overviewSchema>;

@Controller('v1/overview')
@Needs('billing', 'admin')
export class OverviewController {
  constructor(
    private readonly overview: OverviewQueries,
    private readonly kafka: KafkaTransport,
    private readonly traffic: TrafficQueries,
  ) {}

  @Get()
  @Returns(
    overviewSchema,
    'Lag, open and unsettled sessions, rejects, unattached legs and silent nodes',
  )
  async get(): Promise<Overview> {
    const [{ setAside, ...backlog }, rejects, unattached, nodes] = await Promise.all([
      this.overview.backlog(),
      this.overview.rejectCounts(),
      this.overview.unattachedCounts(),
      this.traffic.nodes(),
    ]);
    const { isConfigured, problem, progress } = this.kafka;
    const state = problem === null ? 'up' : 'down';
    return {
      version: manifest.version,
      kafka: isConfigured ? state : 'not configured',
      lag: state === 'up' ? progress.lag : null,
      ...backlog,
      rejects,
      unattached,
      setAside,
      silentNodes: nodes.filter(({ silent }) => silent),
    };
  }
}
