import {
  Body,
  Controller,
  Get,
  Inject,
  NotFoundException,
  Param,
  Post,
  Query,
} from '@nestjs/common';
import { z } from 'zod';

import { Needs, Returns } from '../../http/decorators.js';
import { limit, pageSchema, parsed } from '../../http/parameters.js';
import { closePeriod, closingSchema, type Closing } from '../../ledger/books/close-period.js';
import { catchUp } from '../../ledger/books/keep-books.js';
import {
  adjustmentSchema,
  findPeriod,
  listAdjustments,
  listPeriods,
  periodSchema,
  type Adjustment,
  type Period,
} from '../../ledger/books/periods.js';
import { Database } from '../../ledger/postgres/database.js';
import type { Page } from '../../ledger/read/page.js';
import type { LedgerSettings } from '../../ledger/settings.js';
import { SETTINGS } from '../../support/tokens.js';

const upTo = (digits: number, expected: string): z.ZodType<number, string> =>
  parsed(expected, (text) => (/^\d+$/.test(text) && text.length <= digits ? Number(text) : null));
const NEXT = 'the `next` of an earlier page';

const ofPeriods = z.strictObject({ after: upTo(9, NEXT).optional(), limit });
const ofAdjustments = z.strictObject({ after: upTo(15, NEXT).optional(), limit });

const readingSchema = periodSchema.extend({
  adjustments: z.array(adjustmentSchema).describe('A page of them, in the order of the feed'),
  next: z.string().nullable().describe('Pass it as `after` for the next page; null on the last'),
});

@Controller('v1/periods')
@Needs('billing', 'admin')
export class PeriodsController {
  constructor(
    private readonly database: Database,
    @Inject(SETTINGS) private readonly settings: LedgerSettings,
  ) {}

  @Post()
  @Needs('admin')
  @Returns(periodSchema, 'Close a period')
  close(@Body({ schema: closingSchema }) closing: Closing): Promise<Period> {
    return closePeriod(this.database, this.settings, closing, this.settings.queryTimeout);
  }

  @Get()
  @Returns(pageSchema(periodSchema), 'The closed periods, the latest to be closed first')
  async list(
    @Query({ schema: ofPeriods }) query: z.infer<typeof ofPeriods>,
  ): Promise<Page<Period, string>> {
    await catchUp(this.database, this.settings.queryTimeout);
    const items = await listPeriods(this.database.readerPool, query.limit + 1, query.after);
    const isMore = items.splice(query.limit).length > 0;
    return { items, next: isMore ? String(items.at(-1)?.id) : null };
  }

  @Get(':period')
  @Returns(readingSchema, 'A closed period, and each later adjustment with its cause')
  async read(
    @Param('period', { schema: upTo(9, 'the id of a period') }) id: number,
    @Query({ schema: ofAdjustments }) query: z.infer<typeof ofAdjustments>,
  ): Promise<Period & { adjustments: Adjustment[]; next: string | null }> {
    const sql = this.database.readerPool;
    await catchUp(this.database, this.settings.queryTimeout);
    const found = await findPeriod(sql, id);
    if (!found) throw new NotFoundException(`there is no period ${id}`);
    const { period, through } = found;
    const adjustments = await listAdjustments(sql, id, {
      ...query,
      limit: query.limit + 1,
      through,
    });
    const isMore = adjustments.splice(query.limit).length > 0;
    return { ...period, adjustments, next: isMore ? String(adjustments.at(-1)?.sequence) : null };
  }
}
