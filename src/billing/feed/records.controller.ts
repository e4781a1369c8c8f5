import { ConflictException, Controller, Get, GoneException, Query } from '@nestjs/common';
import { z } from 'zod';

import { Needs, Returns } from '../../http/decorators.js';
import { limit, parsed } from '../../http/parameters.js';
import type { FeedCursor } from '../../ledger/positions/feed-checkpoints.js';
import { FeedQueries, feedRecordSchema, LostCursorError } from '../../ledger/read/feed-queries.js';

function readCursor(cursor: string): FeedCursor | null {
  const [, sequence, stamp] = /^(\d{1,15})(?:_(\d{1,15}))?$/.exec(cursor) ?? [];
  return sequence ? { sequence: Number(sequence), stamp: stamp ? Number(stamp) : undefined } : null;
}

const writeCursor = ({ sequence, stamp }: FeedCursor): string =>
  stamp === undefined ? `${sequence}` : `${sequence}_${stamp}`;

const parameters = z.strictObject({
  after: parsed('the `next` of an earlier page, or a sequence', readCursor)
    .optional()
    .describe('The `next` of an earlier page, or a sequence'),
  limit,
  sessionId: z
    .guid('expected the id of a session')
    .optional()
    .describe('Only the history of this session'),
});

const feedPageSchema = z.object({
  items: z.array(feedRecordSchema),
  next: z.string().describe('Always there: ask again with it, also after an empty page'),
});

@Controller('v1/records')
@Needs('billing')
export class RecordsController {
  constructor(private readonly feed: FeedQueries) {}

  @Get()
  @Returns(feedPageSchema, 'The billing feed: charges, corrections and voids, in order')
  async read(
    @Query({ schema: parameters }) query: z.infer<typeof parameters>,
  ): Promise<z.infer<typeof feedPageSchema>> {
    try {
      const { items, next } = await (query.sessionId
        ? this.feed.history(query.sessionId, query.after, query.limit)
        : this.feed.read(query.after, query.limit));
      return { items, next: writeCursor(next) };
    } catch (error) {
      if (!(error instanceof LostCursorError)) throw error;
      const detail = `after: ${error.message}`;
      throw error.why === 'removed' ? new GoneException(detail) : new ConflictException(detail);
    }
  }
}
