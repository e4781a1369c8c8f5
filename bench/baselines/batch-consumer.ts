// Baselines B and D: Hopledger's own Kafka transport and parser, with no correlation.
import 'reflect-metadata';

import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setFlagsFromString } from 'node:v8';

import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventPattern } from '@nestjs/microservices';
import { from as copyFrom } from 'pg-copy-streams';

import { loadSettings } from '../../src/config/load-settings.js';
import { readRecord } from '../../src/events/input-record.js';
import { KafkaTransport, SIP_EVENTS, type KafkaBatch } from '../../src/ingest/kafka-transport.js';
import { advancePositions } from '../../src/ledger/positions/kafka-offsets.js';
import { Database } from '../../src/ledger/postgres/database.js';
import { SETTINGS } from '../../src/support/tokens.js';
import { copyRows, EVENTS_TABLE, type EventRow } from './copy-rows.js';
import { forEachInSlices } from './slices.js';

// Of the service's V8 flags, the one that adds speed here. The others save memory or compiling.
setFlagsFromString('--no-allocation-site-pretenuring');

const stores = process.argv[2] === 'store';
const settings = loadSettings(process.env);
const database = await Database.open(settings);
if (stores) await database.pool.query(EVENTS_TABLE);

async function read(records: KafkaBatch['records']): Promise<Buffer | null> {
  const rows: EventRow[] = [];
  await forEachInSlices(records, (record) => {
    const event = readRecord(record);
    if ('reason' in event) throw new Error(event.reason);
    if (stores) rows.push({ callId: event.message.callId, time: event.time, bytes: record.bytes });
  });
  return stores ? copyRows(rows) : null;
}

@Controller()
class BaselineController {
  private previous: Promise<unknown> = Promise.resolve();

  /** Like Hopledger, it reads one batch while the one before is with Postgres. */
  @EventPattern(SIP_EVENTS)
  async take({ records, offsets }: KafkaBatch): Promise<void> {
    const reading = read(records);
    this.previous = this.previous.then(async () => {
      const data = await reading;
      await database.transaction(async (tx) => {
        if (data) {
          const copy = tx.query(copyFrom('COPY public.events FROM STDIN (FORMAT binary)'));
          await pipeline(Readable.from([data]), copy);
        }
        await advancePositions(tx, offsets);
      });
    });
    await this.previous;
  }
}

@Module({
  controllers: [BaselineController],
  providers: [
    KafkaTransport,
    { provide: Database, useValue: database },
    { provide: SETTINGS, useValue: settings },
  ],
})
class BaselineModule {}

// eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- Nest declares its options as a class
const app = await NestFactory.create(BaselineModule, { logger: false });
app.connectMicroservice({ strategy: app.get(KafkaTransport) });
await app.startAllMicroservices();
