import { Controller, Get, Query } from '@nestjs/common';
import { z } from 'zod';

import { Needs, Returns } from '../../http/decorators.js';
import { limit, pageSchema, parsed, time } from '../../http/parameters.js';
import { Database } from '../../ledger/postgres/database.js';
import { pageOf, type Page } from '../../ledger/read/page.js';
import { followFeed } from '../../ledger/review/examine.js';
import {
  findReviewItems,
  REVIEW_KINDS,
  reviewItemSchema,
  type ReviewCursor,
  type ReviewItem,
} from '../../ledger/review/review-queue.js';

const writeCursor = ({ stakeMs, id }: ReviewCursor): string => `${stakeMs}_${id}`;

function readCursor(cursor: string): ReviewCursor | null {
  const [, stake, id] = /^(\d{1,15})_([\w.-]+)$/.exec(cursor) ?? [];
  return id ? { stakeMs: Number(stake), id } : null;
}

const parameters = z.strictObject({
  kind: z.enum(REVIEW_KINDS).optional(),
  from: time.optional().describe('Sessions that began at this time or later'),
  to: time.optional().describe('Sessions that began before this time'),
  after: parsed('the `next` of an earlier page', readCursor).optional(),
  limit,
});

@Controller('v1/review')
@Needs('billing', 'review')
export class ReviewController {
  constructor(private readonly database: Database) {}

  @Get()
  @Returns(
    pageSchema(reviewItemSchema),
    'What needs a person, with the most seconds at stake first',
  )
  async list(
    @Query({ schema: parameters }) query: z.infer<typeof parameters>,
  ): Promise<Page<ReviewItem, string>> {
    // What the caller has just seen settle is in the queue, or out of it.
    await followFeed(this.database, 'wait');
    const items = await findReviewItems(
      this.database.readerPool,
      query,
      query.after,
      query.limit + 1,
    );
    return pageOf(items, query.limit, writeCursor);
  }
}
