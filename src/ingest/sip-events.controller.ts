import { Controller } from '@nestjs/common';
import { EventPattern, RpcException } from '@nestjs/microservices';

import type { Advance } from '../ledger/positions/kafka-offsets.js';
import { messageOf } from '../support/errors.js';
import { ConsumerWriter } from './batch/consumer-writer.js';
import { SIP_EVENTS, type KafkaBatch } from './kafka-transport.js';

@Controller()
export class SipEventsController {
  constructor(private readonly writer: ConsumerWriter) {}

  @EventPattern(SIP_EVENTS)
  async write({ records, offsets, isBehind }: KafkaBatch): Promise<readonly Advance[]> {
    try {
      return await this.writer.write(records, offsets, isBehind);
    } catch (error) {
      // Nest replaces any other error by "Internal server error".
      throw new RpcException(messageOf(error));
    }
  }
}
