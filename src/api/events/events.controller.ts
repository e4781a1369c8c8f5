import { Readable } from 'node:stream';

import {
  Controller,
  HttpCode,
  PayloadTooLargeException,
  Post,
  Req,
  UnsupportedMediaTypeException,
} from '@nestjs/common';
import type { Request } from 'express';
import { z } from 'zod';

import { eventSchema } from '../../events/event-schema.js';
import type { InputRecord } from '../../events/input-record.js';
import { Needs, Returns } from '../../http/decorators.js';
import { readRecords, type TextOptions } from '../../traces/index.js';
import { RecordWriter } from '../../ingest/batch/record-writer.js';
import { UserError } from '../../support/errors.js';
import { EXAMPLE_CALL } from './example.js';
import { bodyOf, charsetOf } from './request-body.js';

const MAX_RECORDS = 100_000;
const CHUNK_BYTES = 65_536;

const receiptSchema = z.object({
  accepted: z.int(),
  rejected: z.array(
    z.object({
      index: z.int().describe('Counts the records from 0'),
      line: z.int().describe('Where the record starts in the body, from 1'),
      reason: z.string(),
    }),
  ),
  warning: z.string().optional().describe('Set if the encoding had to be guessed'),
});

type Receipt = z.infer<typeof receiptSchema>;

@Controller('v1/events')
@Needs('ingest')
export class EventsController {
  constructor(private readonly writer: RecordWriter) {}

  @Post()
  @HttpCode(200)
  @Returns(receiptSchema, 'Add up to 16 MiB of events, and answer once they are committed', {
    'application/json': z
      .union([eventSchema, z.array(eventSchema)])
      .meta({ examples: [EXAMPLE_CALL] }),
    'application/x-ndjson': z
      .string()
      .describe('One event on each line')
      .meta({ examples: [EXAMPLE_CALL.map((event) => JSON.stringify(event)).join('\n')] }),
    'text/plain': z
      .string()
      .describe('SIP messages, one after another')
      .meta({ examples: [EXAMPLE_CALL.map(({ sip }) => sip).join('')] }),
  })
  async post(@Req() request: Request): Promise<Receipt> {
    let warning: string | undefined;
    const encoding = charsetOf(request);
    const records = await recordsIn(await bodyOf(request), {
      encoding,
      onGuess: (line) => {
        warning = `line ${line} is not UTF-8, so it was read as windows-1252; name another charset in Content-Type`;
      },
    });

    const rejects = await this.writer.write(records);
    const reasons = new Map(rejects.map(({ record, reason }) => [record, reason]));
    const rejected = records.flatMap((record, index) => {
      const reason = reasons.get(record);
      return reason === undefined
        ? []
        : { index, line: Number(record.origin.split(':')[1]), reason };
    });
    return { accepted: records.length - rejected.length, rejected, warning };
  }
}

async function recordsIn(body: Buffer, options: TextOptions): Promise<InputRecord[]> {
  const chunks = Array.from({ length: Math.ceil(body.length / CHUNK_BYTES) }, (_, at) =>
    body.subarray(at * CHUNK_BYTES, (at + 1) * CHUNK_BYTES),
  );
  const records: InputRecord[] = [];
  try {
    for await (const record of readRecords(
      Readable.from(chunks),
      'http',
      { time: Date.now() },
      options,
    )) {
      if (records.push(record) > MAX_RECORDS)
        throw new PayloadTooLargeException('the body has over 100,000 records: send it in parts');
    }
  } catch (error) {
    throw error instanceof UserError ? new UnsupportedMediaTypeException(error.message) : error;
  }
  return records;
}
