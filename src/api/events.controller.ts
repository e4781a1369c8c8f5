import { Controller, HttpCode, Post, Req } from '@nestjs/common';
import type { Request } from 'express';

import type { InputRecord } from '../events/input-record.js';
import { readRecords } from '../ingest/files/read-records.js';
import { LedgerWriter } from '../ledger/write/ledger-writer.js';
import { Needs } from './scope.js';

interface Receipt {
  accepted: number;
  rejected: { index: number; reason: string }[];
}

@Controller('v1/events')
@Needs('ingest')
export class EventsController {
  constructor(private readonly writer: LedgerWriter) {}

  @Post()
  @HttpCode(200)
  async post(@Req() request: Request): Promise<Receipt> {
    const records: InputRecord[] = [];
    for await (const record of readRecords(request, 'http', { time: Date.now() }))
      records.push(record);
    const reasons = new Map(
      (await this.writer.write(records)).map(({ record, reason }) => [record, reason]),
    );
    const rejected = records.flatMap((record, index) => {
      const reason = reasons.get(record);
      return reason === undefined ? [] : { index, reason };
    });
    return { accepted: records.length - rejected.length, rejected };
  }
}
