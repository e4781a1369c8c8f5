import { Controller, Get, ServiceUnavailableException } from '@nestjs/common';
import { z } from 'zod';

import { KafkaTransport } from '../ingest/kafka/kafka-transport.js';
import { Database } from '../ledger/database.js';
import { messageOf } from '../support/errors.js';
import { Returns } from './returns.js';
import { Public } from './scope.js';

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
  ) {}

  @Get('healthz')
  @Returns(aliveSchema, 'Whether the process is alive')
  alive(): z.infer<typeof aliveSchema> {
    return { status: 'ok' };
  }

  @Get('readyz')
  @Returns(readySchema, 'Whether it reaches Postgres and reads Kafka')
  async ready(): Promise<z.infer<typeof readySchema>> {
    await this.database.now().catch((error: unknown) => {
      throw new ServiceUnavailableException(`postgres: ${messageOf(error)}`);
    });
    const { isConfigured, problem } = this.kafka;
    if (isConfigured && problem !== null)
      throw new ServiceUnavailableException(`kafka: ${problem}`);
    return { status: 'ok', postgres: 'up', kafka: isConfigured ? 'up' : 'not configured' };
  }
}
