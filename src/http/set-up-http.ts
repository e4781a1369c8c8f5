import type { IncomingMessage } from 'node:http';

import { PayloadTooLargeException } from '@nestjs/common';
import type { NestExpressApplication } from '@nestjs/platform-express';
import type { NextFunction, Request, Response } from 'express';

import { AccessGuard } from './access/access.guard.js';
import { LocationInterceptor } from './access/location.js';
import { validation } from './parameters.js';
import { ProblemFilter } from './problems.js';

const MAX_JSON_KIB = 100;

/** Responses hold personal data and text from the network: not to be stored, nor run as a page. */
function protect(_request: Request, response: Response, next: NextFunction): void {
  response.set({ 'Cache-Control': 'no-store', 'X-Content-Type-Options': 'nosniff' });
  next();
}

/** Whatever the Content-Type, which `curl -d` gets wrong. The route for events reads its own body. */
const takesJson = ({ url = '' }: IncomingMessage): boolean => !/^\/v1\/events\b/i.test(url);

function nameLimit(error: Error, _request: Request, _response: Response, next: NextFunction): void {
  const isTooLarge = 'type' in error && error.type === 'entity.too.large';
  next(isTooLarge ? new PayloadTooLargeException(`the body is over ${MAX_JSON_KIB} KiB`) : error);
}

/** What holds for every route. Set here and not as providers, which would also wrap Kafka's handler. */
export function setUpHttp(app: NestExpressApplication): void {
  app.disable('x-powered-by').disable('etag').use(protect);
  app.useBodyParser('json', { type: takesJson, limit: MAX_JSON_KIB * 1024 }).use(nameLimit);
  app
    .useGlobalGuards(app.get(AccessGuard))
    .useGlobalInterceptors(new LocationInterceptor())
    .useGlobalPipes(validation)
    .useGlobalFilters(new ProblemFilter());
}
