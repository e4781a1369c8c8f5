import { Controller, Get, Query } from '@nestjs/common';
import { z } from 'zod';

import { Needs, Returns } from '../../http/decorators.js';
import { limit, order, pageSchema, text } from '../../http/parameters.js';
import type { Page } from '../../ledger/read/page.js';
import { RejectQueries } from '../../ledger/read/reject-queries.js';

const parameters = z.strictObject({
  code: text.optional().describe('Only those with this reason code'),
  after: text
    .regex(/^\d{1,18}$/, 'expected the `next` of an earlier page')
    .optional()
    .describe('The `next` of an earlier page'),
  limit,
  order,
});

const rejectSchema = z.object({
  id: z.string(),
  receivedAt: z.iso.datetime(),
  code: z.string(),
  reason: z.string(),
  origin: z.string(),
  bytesBase64: z.string(),
});

@Controller('v1/rejects')
@Needs('admin')
export class RejectsController {
  constructor(private readonly rejects: RejectQueries) {}

  @Get()
  @Returns(pageSchema(rejectSchema), 'Records that gave no event, with their bytes')
  async list(
    @Query({ schema: parameters }) query: z.infer<typeof parameters>,
  ): Promise<Page<z.infer<typeof rejectSchema>, string>> {
    const { items, next } = await this.rejects.find(query);
    return {
      items: items.map(({ id, receivedAt, code, reason, origin, bytes }) => ({
        id,
        receivedAt: receivedAt.toISOString(),
        code,
        reason,
        origin,
        bytesBase64: bytes.toString('base64'),
      })),
      next,
    };
  }
}
