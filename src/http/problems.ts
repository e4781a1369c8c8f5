// Every error leaves as RFC 9457 problem details.
import { STATUS_CODES } from 'node:http';

import { Catch, HttpException, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import type { Request, Response } from 'express';
import { z } from 'zod';

import { BooksError } from '../ledger/books/as-of.js';
import { isOutage, isOverTimeLimit } from '../ledger/postgres/failures.js';
import { messageOf } from '../support/errors.js';
import { log } from '../support/log.js';

export const problemSchema = z.object({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  detail: z.string().describe('The cause. For a bad parameter it starts with its name'),
  mergedInto: z
    .string()
    .optional()
    .describe('Of a session that is not found: the one that it became'),
});

interface Problem {
  readonly status: number;
  readonly detail: string;
  readonly headers?: Record<string, string>;
  readonly mergedInto?: string;
}

const BOOKS_STATUS = { invalid: 400, refused: 409, removed: 410, behind: 503 };

function problemOf(error: unknown, { method, path }: Request): Problem {
  if (error instanceof HttpException) {
    const status = error.getStatus();
    const headers = status === 401 ? { 'WWW-Authenticate': 'Bearer' } : undefined;
    const { mergedInto } = error.getResponse() as Pick<Problem, 'mergedInto'>;
    return { status, detail: error.message, headers, mergedInto };
  }
  if (error instanceof BooksError)
    return { status: BOOKS_STATUS[error.why], detail: error.message };
  if (isOverTimeLimit(error) && method === 'GET') {
    const detail = 'the query ran longer than queryTimeout allows: narrow it, as with from and to';
    return { status: 503, detail };
  }
  if (isOutage(error) || isOverTimeLimit(error)) {
    log.warn({ method, path, fault: messageOf(error) }, 'a request found no database');
    const detail = 'the database is not available: it is safe to send the request again';
    return { status: 503, detail, headers: { 'Retry-After': '5' } };
  }
  log.error({ method, path, err: error }, 'a request failed');
  return { status: 500, detail: 'the service met a fault of its own; its log has the cause' };
}

@Catch()
export class ProblemFilter implements ExceptionFilter {
  catch(error: unknown, host: ArgumentsHost): void {
    const http = host.switchToHttp();
    const {
      status,
      detail,
      headers = {},
      mergedInto,
    } = problemOf(error, http.getRequest<Request>());
    const response = http.getResponse<Response>();
    // Too late for a status. Breaking the connection keeps a part from passing for the whole.
    if (response.headersSent || response.destroyed) return void response.destroy();
    response
      .status(status)
      .set(headers)
      .type('application/problem+json')
      .json({ type: 'about:blank', title: STATUS_CODES[status], status, detail, mergedInto });
  }
}
