import { Controller, Get, ServiceUnavailableException } from '@nestjs/common';

import { KafkaTransport } from '../ingest/kafka/kafka-transport.js';
import { Database } from '../ledger/database.js';
import { messageOf } from '../support/errors.js';

@Controller()
export class HealthController {
  constructor(
    private readonly database: Database,
    private readonly kafka: KafkaTransport,
  ) {}

  @Get('healthz')
  alive(): { status: 'ok' } {
    return { status: 'ok' };
  }

  @Get('readyz')
  async ready(): Promise<{ status: 'ok'; postgres: 'up'; kafka: 'up' | 'not configured' }> {
    await this.database.now().catch((error: unknown) => {
      throw new ServiceUnavailableException(`postgres: ${messageOf(error)}`);
    });
    const { isConfigured, problem } = this.kafka;
    if (isConfigured && problem !== null)
      throw new ServiceUnavailableException(`kafka: ${problem}`);
    return { status: 'ok', postgres: 'up', kafka: isConfigured ? 'up' : 'not configured' };
  }
}
