import { Module } from '@nestjs/common';

import { LedgerModule } from '../ledger/ledger.module.js';
import { KafkaTransport } from './kafka/kafka-transport.js';
import { SipEventsController } from './kafka/sip-events.controller.js';
import { Retaining } from './retaining.js';
import { Settling } from './settling.js';

@Module({
  imports: [LedgerModule],
  controllers: [SipEventsController],
  providers: [KafkaTransport, Settling, Retaining],
  exports: [KafkaTransport, Settling],
})
export class IngestModule {}
