import { pipeline } from 'node:stream/promises';

import { Controller, Get, Query, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import type { z } from 'zod';

import { CSV_HEADER, csvLinesOf } from '../../billing/feed/files/session-csv.js';
import { hasScope } from '../../http/access/access.guard.js';
import { withoutLocations } from '../../http/access/location.js';
import { Needs, Returns } from '../../http/decorators.js';
import { order } from '../../http/parameters.js';
import { SessionQueries } from '../../ledger/read/session-queries.js';
import { SessionFilters, filterParameters } from './session-parameters.js';

const PAGE_SIZE = 500;
const STALLED_AFTER_MS = 300_000;

const parameters = filterParameters.extend({ order });

@Controller('v1/sessions.csv')
@Needs('billing')
export class ExportController {
  constructor(
    private readonly sessions: SessionQueries,
    private readonly filters: SessionFilters,
  ) {}

  /** Reads a page only when the client has taken the last, and holds no connection in between. */
  @Get()
  @Returns('text/csv', 'Every session that matches, as CSV')
  async csv(
    @Query({ schema: parameters }) { order, ...filter }: z.infer<typeof parameters>,
    @Req() request: Request,
    @Res() response: Response,
  ): Promise<void> {
    const { sessions } = this;
    const search = { ...(await this.filters.of(filter)), order, limit: PAGE_SIZE };
    const showsLocations = hasScope(request, 'location');
    // Before any byte is sent, while a failure can still be a problem response.
    let page = await sessions.find(search);

    async function* lines(): AsyncGenerator<string> {
      yield CSV_HEADER;
      for (;;) {
        yield csvLinesOf(showsLocations ? page.items : withoutLocations(page.items));
        if (page.next === null) return;
        page = await sessions.find({ ...search, after: page.next });
      }
    }
    response.attachment('sessions.csv').setTimeout(STALLED_AFTER_MS);
    if (request.method === 'HEAD') return void response.end();
    await pipeline(lines, response).catch((error: unknown) => {
      if (!isHangUp(error)) throw error;
    });
  }
}

function isHangUp(error: unknown): boolean {
  return error instanceof Error && 'code' in error && error.code === 'ERR_STREAM_PREMATURE_CLOSE';
}
