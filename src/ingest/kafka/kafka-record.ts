import { createHash } from 'node:crypto';

import type { IHeaders, KafkaMessage } from 'kafkajs';

import type { Defaults } from '../../events/event.js';
import type { InputRecord } from '../../events/input-record.js';
import type { Rejection } from '../../events/reject.js';
import { parseTime } from '../../events/time.js';

const NOTHING = Buffer.alloc(0);

/** A Kafka message as input. Its headers `node` and `time` stand in for fields that it lacks. */
export class KafkaRecord implements InputRecord {
  readonly bytes: Buffer;
  readonly defaults: Defaults;
  readonly rejection: Rejection | undefined;
  private readonly offset: string;

  constructor(
    private readonly partition: string,
    { value, offset, timestamp, headers }: KafkaMessage,
  ) {
    const written = headerText(headers, 'time');
    // A producer that sets no timestamp leaves -1.
    const time =
      written === undefined
        ? timestamp === '-1'
          ? Date.now()
          : Number(timestamp)
        : parseTime(written);
    this.bytes = value ?? NOTHING;
    this.defaults = { time, node: headerText(headers, 'node') };
    this.rejection =
      time === null
        ? { code: 'bad-time', reason: 'the Kafka header "time" is not RFC 3339 or a Unix time' }
        : undefined;
    this.offset = offset;
  }

  get origin(): string {
    return `kafka:${this.partition}@${this.offset}`;
  }
}

export function digestOf({ timestamp, value }: KafkaMessage): string {
  return createHash('sha256')
    .update(`${timestamp} `)
    .update(value ?? NOTHING)
    .digest('base64');
}

function headerText(headers: IHeaders | undefined, name: string): string | undefined {
  const value = headers?.[name];
  return (Array.isArray(value) ? value.at(-1) : value)?.toString();
}
