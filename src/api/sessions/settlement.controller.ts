import { Controller, Get, Query } from '@nestjs/common';
import { z } from 'zod';

import { Needs, Returns } from '../../http/decorators.js';
import { parsed, text } from '../../http/parameters.js';
import { day, timeZone } from '../../ledger/books/days.js';
import {
  accountRowSchema,
  SettlementQueries,
  settlementRowSchema,
  type AccountRow,
  type Days,
  type Settlement,
  type SettlementRow,
} from '../../ledger/read/settlement-queries.js';

const days = z.strictObject({
  from: day.optional().describe('The first day'),
  to: day.optional().describe('The day after the last'),
  timeZone,
  asOf: parsed('a sequence of the feed', (input) =>
    /^\d{1,15}$/.test(input) ? Number(input) : null,
  )
    .optional()
    .describe('Sums the feed up to this sequence, which always gives the same answer'),
});
const byOperator = days.extend({
  ioi: text.optional().describe('Only the rows that name this operator'),
});
const byAccount = days.extend({
  account: text.optional().describe('Only the rows of this account'),
});

type Answer<Row> = Promise<Settlement<Row> & Pick<Days, 'timeZone'>>;

const answerSchema = (row: z.ZodType): z.ZodType =>
  z.object({
    timeZone: z.string(),
    items: z.array(row),
    unsettledCalls: z.int().describe('Calls of those days that are left out until they settle'),
  });

@Controller('v1/settlement')
@Needs('billing')
export class SettlementController {
  constructor(private readonly settlement: SettlementQueries) {}

  @Get()
  @Returns(answerSchema(settlementRowSchema), 'Settled calls and talk time by day and operators')
  get(@Query({ schema: byOperator }) query: z.infer<typeof byOperator>): Answer<SettlementRow> {
    return inZone(query, this.settlement.byOperator(query));
  }

  @Get('accounts')
  @Returns(
    answerSchema(accountRowSchema),
    'Settled calls and talk time by day, account and direction',
  )
  accounts(@Query({ schema: byAccount }) query: z.infer<typeof byAccount>): Answer<AccountRow> {
    return inZone(query, this.settlement.byAccount(query));
  }
}

async function inZone<Row>(query: Days, sums: Promise<Settlement<Row>>): Answer<Row> {
  return { timeZone: query.timeZone, ...(await sums) };
}
