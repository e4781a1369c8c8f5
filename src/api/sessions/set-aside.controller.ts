import { Body, Controller, Get, HttpCode, Post, Query } from '@nestjs/common';
import { z } from 'zod';

import { Needs, Returns } from '../../http/decorators.js';
import { limit, pageSchema, text } from '../../http/parameters.js';
import { Database } from '../../ledger/postgres/database.js';
import type { Page } from '../../ledger/read/page.js';
import {
  findSetAside,
  setAsideSchema,
  type SetAside,
} from '../../ledger/read/set-aside-queries.js';
import { STAGES } from '../../ledger/set-aside/isolate.js';
import { retrySetAside } from '../../ledger/settle/retry-set-aside.js';
import { LedgerWriter } from '../../ledger/write/ledger-writer.js';

const ID = /^\d{1,18}$/;
const stage = z.enum(STAGES).optional();

const parameters = z.strictObject({
  stage,
  after: text.regex(ID, 'expected the `next` of an earlier page').optional(),
  limit,
});

const filterSchema = z.strictObject({
  id: text.regex(ID, 'expected the `id` of an item').optional(),
  sessionId: z.guid('expected the id of a session').optional(),
  stage,
});

@Controller('v1/set-aside')
@Needs('admin')
export class SetAsideController {
  constructor(
    private readonly database: Database,
    private readonly writer: LedgerWriter,
  ) {}

  @Get()
  @Returns(
    pageSchema(setAsideSchema),
    'The sessions that were set aside so that the rest could go on',
  )
  list(
    @Query({ schema: parameters }) query: z.infer<typeof parameters>,
  ): Promise<Page<SetAside, string>> {
    return findSetAside(this.database.reader, query);
  }

  @Post('retry')
  @HttpCode(200)
  @Returns(z.object({ retried: z.int() }), 'Try them again')
  async retry(
    @Body({ schema: filterSchema }) filter: z.infer<typeof filterSchema>,
  ): Promise<{ retried: number }> {
    return { retried: await retrySetAside(this.database.pool, this.writer, filter) };
  }
}
