import { Module } from '@nestjs/common';

import { LedgerModule } from '../ledger/ledger.module.js';
import { ConsumerWriter } from './batch/consumer-writer.js';
import { RecordWriter } from './batch/record-writer.js';
import { KafkaTransport } from './kafka-transport.js';
import { SipEventsController } from './sip-events.controller.js';

@Module({
  imports: [LedgerModule],
  controllers: [SipEventsController],
  providers: [KafkaTransport, RecordWriter, ConsumerWriter],
  exports: [KafkaTransport, RecordWriter],
})
export class IngestModule {}
