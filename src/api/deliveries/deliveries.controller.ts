import { Body, Controller, Get, HttpCode, Inject, Post, Query } from '@nestjs/common';
import { z } from 'zod';

import {
  CHARGING_FUNCTION_KINDS,
  listedDeliverySchema,
  undeliveredStateSchema,
} from '../../correlation/delivery.js';
import type { Policy } from '../../correlation/policy.js';
import { Needs, Returns } from '../../http/decorators.js';
import { flag, limit, text } from '../../http/parameters.js';
import { dismissDeliveries, retryDeliveries } from '../../ledger/outbox/resolve-deliveries.js';
import { Database } from '../../ledger/postgres/database.js';
import { findDeliveries } from '../../ledger/read/delivery-queries.js';
import { POLICY } from '../../support/tokens.js';

const kind = z.enum(CHARGING_FUNCTION_KINDS);

const parameters = z.strictObject({
  state: undeliveredStateSchema.optional(),
  kind: kind.optional(),
  outdated: flag.optional().describe('List those that billing must adjust instead'),
  maybeCharged: flag.optional().describe('Only those that may have been charged, or only the rest'),
  after: text.regex(/^\d{1,18}-[ce]cf$/, 'expected the `next` of an earlier page').optional(),
  limit,
});

const pageSchema = z.object({
  items: z.array(listedDeliverySchema),
  next: z.string().nullable(),
});

const filterSchema = z.strictObject({
  sessionId: z.guid('expected the id of a session').optional(),
  kind: kind.optional(),
  state: undeliveredStateSchema.optional().describe('By default, all but pending'),
  resultCode: z.uint32().optional(),
});

const retrySchema = filterSchema.extend({
  state: undeliveredStateSchema
    .exclude(['short'], 'expected pending, refused or unroutable: a short debit has been charged')
    .optional()
    .describe('By default, refused and unroutable'),
});

const narrowedFilterSchema = filterSchema.refine(
  ({ sessionId, state, resultCode }) => (sessionId ?? state ?? resultCode) !== undefined,
  'expected a sessionId, a state or a resultCode, since this cannot be undone',
);

@Controller('v1/deliveries')
export class DeliveriesController {
  constructor(
    private readonly database: Database,
    @Inject(POLICY) private readonly policy: Policy,
  ) {}

  @Get()
  @Needs('billing', 'admin')
  @Returns(pageSchema, 'The deliveries that are still owed, or that billing must adjust')
  list(
    @Query({ schema: parameters }) query: z.infer<typeof parameters>,
  ): Promise<z.infer<typeof pageSchema>> {
    return findDeliveries(this.database.reader, query);
  }

  @Post('retry')
  @HttpCode(200)
  @Needs('admin')
  @Returns(z.object({ queued: z.int() }), 'Queue deliveries again')
  async retry(
    @Body({ schema: retrySchema }) filter: z.infer<typeof retrySchema>,
  ): Promise<{ queued: number }> {
    return { queued: await retryDeliveries(this.database, filter, this.policy) };
  }

  @Post('dismiss')
  @HttpCode(200)
  @Needs('admin')
  @Returns(z.object({ dismissed: z.int() }), 'Give deliveries up for good')
  async dismiss(
    @Body({ schema: narrowedFilterSchema }) filter: z.infer<typeof narrowedFilterSchema>,
  ): Promise<{ dismissed: number }> {
    return { dismissed: await dismissDeliveries(this.database, filter, this.policy) };
  }
}
