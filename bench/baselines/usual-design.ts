// Baseline C: Nest's stock Kafka transport, and one transaction of one statement for each event.
import 'reflect-metadata';

import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventPattern, Payload, Transport, type KafkaOptions } from '@nestjs/microservices';
import { DataSource } from 'typeorm';

import { loadSettings } from '../../src/config/load-settings.js';
import { headerValue } from '../../src/sip/message.js';
import { parseChargingVector } from '../../src/sip/p-charging-vector.js';
import { parseMessage } from '../../src/sip/parse-message.js';

const { databaseUrl, kafka } = loadSettings(process.env);
const database = await new DataSource({ type: 'postgres', url: databaseUrl }).initialize();
await database.query(`CREATE TABLE calls (
  call_id text PRIMARY KEY, icid text, started_at timestamptz, last_at timestamptz, events integer)`);

@Controller()
class UsualController {
  @EventPattern(kafka.topic)
  async take(@Payload() event: unknown): Promise<void> {
    const { time, sip } = event as { time: string; sip: string };
    const { callId, headers } = parseMessage(sip);
    const { icid } = parseChargingVector(headerValue(headers, 'p-charging-vector') ?? '').value;
    await database.transaction((tx) =>
      tx.query(
        `INSERT INTO calls VALUES ($1, $2, $3, $3, 1) ON CONFLICT (call_id) DO UPDATE
         SET icid = coalesce(calls.icid, $2), last_at = $3, events = calls.events + 1`,
        [callId, icid, time],
      ),
    );
  }
}

@Module({ controllers: [UsualController] })
class UsualModule {}

const options: KafkaOptions['options'] = {
  client: { brokers: kafka.brokers },
  consumer: { groupId: kafka.groupId },
  subscribe: { fromBeginning: true },
};
// eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- Nest declares its options as a class
const app = await NestFactory.createMicroservice(UsualModule, {
  transport: Transport.KAFKA,
  options,
  logger: false,
});
await app.listen();
console.error('reading from Kafka');
