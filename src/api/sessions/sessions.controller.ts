import { Controller, Get, Param, Query } from '@nestjs/common';
import { z } from 'zod';

import { sessionSchema, type Session } from '../../correlation/session.js';
import { timelineEntrySchema, type TimelineEntry } from '../../correlation/timeline.js';
import { Needs, Returns } from '../../http/decorators.js';
import { pageSchema } from '../../http/parameters.js';
import type { Page } from '../../ledger/read/page.js';
import { SessionQueries } from '../../ledger/read/session-queries.js';
import {
  SessionFilters,
  isSessionId,
  listParameters,
  noSuchSession,
  writeCursor,
} from './session-parameters.js';

@Controller('v1/sessions')
@Needs('billing')
export class SessionsController {
  constructor(
    private readonly sessions: SessionQueries,
    private readonly filters: SessionFilters,
  ) {}

  @Get()
  @Returns(pageSchema(sessionSchema), 'Sessions by their start, a page at a time')
  async list(
    @Query({ schema: listParameters }) query: z.infer<typeof listParameters>,
  ): Promise<Page<Session, string>> {
    const { limit, order, after, ...filter } = query;
    const { items, next } = await this.sessions.find({
      ...(await this.filters.of(filter)),
      limit,
      order,
      after,
    });
    return { items, next: next && writeCursor(next) };
  }

  @Get(':id')
  @Needs('billing', 'review')
  @Returns(sessionSchema, 'One session')
  async get(@Param('id') id: string): Promise<Session> {
    const session = isSessionId(id) ? await this.sessions.get(id) : undefined;
    if (!session) throw await noSuchSession(this.sessions, id);
    return session;
  }

  @Get(':id/related')
  @Returns(
    z.object({ items: z.array(sessionSchema) }),
    'All that related-icid or Replaces links to a session',
  )
  async related(@Param('id') id: string): Promise<{ items: Session[] }> {
    await this.get(id);
    return { items: await this.sessions.related(id) };
  }

  @Get(':id/timeline')
  @Returns(z.object({ items: z.array(timelineEntrySchema) }), "A session's messages at each node")
  async timeline(@Param('id') id: string): Promise<{ items: TimelineEntry[] }> {
    await this.get(id);
    return { items: await this.sessions.timeline(id) };
  }
}
