import { BadRequestException, Controller, Get, Query } from '@nestjs/common';
import { z } from 'zod';

import { Needs, Returns } from '../../http/decorators.js';
import { text } from '../../http/parameters.js';
import { sqlStateOf } from '../../ledger/postgres/sql.js';
import { SettlementQueries, settlementRowSchema } from '../../ledger/read/settlement-queries.js';

const DAY = 'expected a date such as 2026-03-01';
const ZONE = 'expected UTC or an IANA time zone such as Europe/Berlin';
const INVALID_PARAMETER_VALUE = '22023';

const day = z.iso.date(DAY).refine((date) => !date.startsWith('0000'), DAY);

const parameters = z.strictObject({
  from: day.optional().describe('The first day'),
  to: day.optional().describe('The day after the last'),
  // Postgres would take CET to have no summer time, and UTC+2 to lie west of Greenwich.
  timeZone: text
    .regex(/^(UTC|Etc\/GMT[+-]\d+|[a-z]+(\/[a-z_-]+)+)$/i, ZONE)
    .default('UTC')
    .describe('Whose midnight parts the days: UTC or an IANA name'),
  ioi: text.optional().describe('Only the rows that name this operator'),
});

const settlementSchema = z.object({
  timeZone: z.string(),
  items: z.array(settlementRowSchema),
  unsettledCalls: z.int().describe('Calls of those days that are left out until they settle'),
});

@Controller('v1/settlement')
@Needs('billing')
export class SettlementController {
  constructor(private readonly settlement: SettlementQueries) {}

  @Get()
  @Returns(settlementSchema, 'Settled calls and talk time by day and operators')
  async get(
    @Query({ schema: parameters }) query: z.infer<typeof parameters>,
  ): Promise<z.infer<typeof settlementSchema>> {
    try {
      return { timeZone: query.timeZone, ...(await this.settlement.byDay(query)) };
    } catch (error) {
      if (sqlStateOf(error) !== INVALID_PARAMETER_VALUE) throw error;
      throw new BadRequestException(`timeZone: ${ZONE}`);
    }
  }
}
