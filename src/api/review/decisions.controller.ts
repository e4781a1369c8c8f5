import {
  Body,
  ConflictException,
  Controller,
  Delete,
  Get,
  NotFoundException,
  Param,
  Post,
  Query,
  Req,
} from '@nestjs/common';
import type { Request } from 'express';
import { z } from 'zod';

import { keyNameOf } from '../../http/access/access.guard.js';
import { Needs, Returns } from '../../http/decorators.js';
import { limit, pageSchema, text } from '../../http/parameters.js';
import { pageOf, type Page } from '../../ledger/read/page.js';
import { SessionQueries } from '../../ledger/read/session-queries.js';
import {
  DecisionError,
  Decisions,
  decisionSchema,
  type Decision,
} from '../../ledger/review/decisions.js';
import { isSessionId, noSuchSession } from '../sessions/session-parameters.js';

const sessionId = z.guid('expected the id of a session');
const reason = text.max(1000, 'expected at most 1000 characters').regex(/\S/, 'expected a reason');

const requestSchema = z.discriminatedUnion(
  'action',
  [
    z.strictObject({ action: z.literal('merge'), reason, with: sessionId }),
    z.strictObject({ action: z.literal('split'), reason, callId: text }),
    z.strictObject({ action: z.enum(['waive', 'dismiss']), reason }),
  ],
  'expected merge, split, waive or dismiss',
);

const parameters = z.strictObject({
  sessionId: sessionId.optional().describe('Only those that name this session'),
  after: z.guid('expected the `next` of an earlier page').optional(),
  limit,
});

function asConflict(error: unknown): never {
  throw error instanceof DecisionError ? new ConflictException(error.message) : error;
}

@Controller('v1')
@Needs('review')
export class DecisionsController {
  constructor(
    private readonly decisions: Decisions,
    private readonly sessions: SessionQueries,
  ) {}

  @Post('sessions/:id/decisions')
  @Returns(decisionSchema, 'Merge, split, waive or dismiss a session')
  async decide(
    @Param('id') id: string,
    @Body({ schema: requestSchema }) body: z.infer<typeof requestSchema>,
    @Req() request: Request,
  ): Promise<Decision> {
    const decision =
      isSessionId(id) &&
      (await this.decisions.decide(id, body, keyNameOf(request)).catch(asConflict));
    if (!decision) throw await noSuchSession(this.sessions, id);
    return decision;
  }

  @Get('decisions')
  @Needs('billing', 'review')
  @Returns(pageSchema(decisionSchema), 'The decisions in the order in which they were made')
  async list(
    @Query({ schema: parameters }) query: z.infer<typeof parameters>,
  ): Promise<Page<Decision, string>> {
    const found = await this.decisions.find(query.sessionId, query.after, query.limit + 1);
    return pageOf(found, query.limit, ({ id }) => id);
  }

  @Delete('decisions/:id')
  @Returns(decisionSchema, 'Withdraw a decision. Its trace stays')
  async withdraw(@Param('id') id: string, @Req() request: Request): Promise<Decision> {
    const decision =
      z.guid().safeParse(id).success &&
      (await this.decisions.withdraw(id, keyNameOf(request)).catch(asConflict));
    if (!decision) throw new NotFoundException('no decision has this id');
    return decision;
  }
}
