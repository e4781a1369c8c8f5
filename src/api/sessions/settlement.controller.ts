import { BadRequestException, Controller, Get, Query } from '@nestjs/common';
import { z } from 'zod';

import { Needs, Returns } from '../../http/decorators.js';
import { text } from '../../http/parameters.js';
import { sqlStateOf } from '../../ledger/postgres/sql.js';
import {
  accountRowSchema,
  SettlementQueries,
  settlementRowSchema,
  type AccountRow,
  type Days,
  type Settlement,
  type SettlementRow,
} from '../../ledger/read/settlement-queries.js';

const DAY = 'expected a date such as 2026-03-01';
const ZONE = 'expected UTC or an IANA time zone such as Europe/Berlin';
const INVALID_PARAMETER_VALUE = '22023';

const day = z.iso.date(DAY).refine((date) => !date.startsWith('0000'), DAY);

const days = z.strictObject({
  from: day.optional().describe('The first day'),
  to: day.optional().describe('The day after the last'),
  // Postgres would take CET to have no summer time, and UTC+2 to lie west of Greenwich.
  timeZone: text
    .regex(/^(UTC|Etc\/GMT[+-]\d+|[a-z]+(\/[a-z_-]+)+)$/i, ZONE)
    .default('UTC')
    .describe('Whose midnight parts the days: UTC or an IANA name'),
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

async function inZone<Row>({ timeZone }: Days, sums: Promise<Settlement<Row>>): Answer<Row> {
  try {
    return { timeZone, ...(await sums) };
  } catch (error) {
    if (sqlStateOf(error) !== INVALID_PARAMETER_VALUE) throw error;
    throw new BadRequestException(`timeZone: ${ZONE}`);
  }
}
