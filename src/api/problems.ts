// Every error leaves as RFC 9457 problem details.
import { STATUS_CODES } from 'node:http';

import {
  BadRequestException,
  Catch,
  HttpException,
  StandardSchemaValidationPipe,
  type ArgumentsHost,
  type ExceptionFilter,
} from '@nestjs/common';
import type { Response } from 'express';

import { sqlStateOf } from '../ledger/sql.js';
import { messageOf } from '../support/errors.js';
import { log } from '../support/log.js';

export const validation = new StandardSchemaValidationPipe({
  exceptionFactory: (issues) =>
    new BadRequestException(
      issues
        .map(({ path = [], message }) =>
          [...path.map((part) => String(typeof part === 'object' ? part.key : part)), message].join(
            ': ',
          ),
        )
        .join('; '),
    ),
});

function problemOf(error: unknown): { status: number; detail: string } {
  if (error instanceof HttpException) return { status: error.getStatus(), detail: error.message };
  if (sqlStateOf(error) === '57014')
    return { status: 503, detail: 'the query passed its time limit; narrow it' };
  log.error({ err: error }, 'a request failed');
  return { status: 500, detail: messageOf(error) && 'see the log' };
}

@Catch()
export class ProblemFilter implements ExceptionFilter {
  catch(error: unknown, host: ArgumentsHost): void {
    const { status, detail } = problemOf(error);
    const response = host.switchToHttp().getResponse<Response>();
    response
      .status(status)
      .type('application/problem+json')
      .json({ type: 'about:blank', title: STATUS_CODES[status], status, detail });
  }
}
