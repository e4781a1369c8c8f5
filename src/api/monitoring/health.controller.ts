import { Controller, Get, ServiceUnavailableException } from '@nestjs/common';
import { z } from 'zod';

import { SettlingJob } from '../../billing/settling-job.js';
import { Public, Returns } from '../../http/decorators.js';
import { KafkaTransport } from '../../ingest/kafka-transport.js';
import { Database } from '../../ledger/postgres/database.js';
import { messageOf } from '../../support/errors.js';
import { sleep } from '../../support/loop.js';

const ANSWER_WITHIN_MS = 5000;

const aliveSchema = z.object({ status: z.literal('ok') });
const readySchema = aliveSchema.extend({
  postgres: z.literal('up'),
  kafka: z.enum(['up', 'not configured']),
});

@Controller()
@Public()
export class HealthController {
  constructor(
    private readonly database: Database,
    private readonly kafka: KafkaTransport,
    private readonly settling: SettlingJob,
  ) {}

  @Get('healthz')
  @Returns(aliveSchema, 'Whether the process is alive')
  alive(): z.infer<typeof aliveSchema> {
    return { status: 'ok' };
  }

  @Get('readyz')
  @Returns(readySchema, 'Whether it reaches Postgres, reads Kafka and settles calls')
  async ready(): Promise<z.infer<typeof readySchema>> {
    const answered = new AbortController();
    const problem = await Promise.race([
      this.problem().catch((error: unknown) => `postgres: ${messageOf(error)}`),
      sleep(ANSWER_WITHIN_MS, answered.signal).then(() => 'postgres: it does not answer'),
    ]);
    answered.abort();
    if (problem !== null) throw new ServiceUnavailableException(problem);
    const kafka = this.kafka.isConfigured ? 'up' : 'not configured';
    return { status: 'ok', postgres: 'up', kafka };
  }

  private async problem(): Promise<string | null> {
    const { database, kafka } = this;
    await database.now();
    const { blockage } = database.watchdog;
    if (blockage !== null) return `postgres: ${blockage}`;
    if (kafka.isConfigured && kafka.problem !== null)
      return `${kafka.problemSource}: ${kafka.problem}`;
    const stall = await this.settling.problem();
    return stall === null ? null : `settling: ${stall}`;
  }
}
