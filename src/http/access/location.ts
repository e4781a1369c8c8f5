import {
  Injectable,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import type { Request } from 'express';
import { map, type Observable } from 'rxjs';

import type { Access } from '../../correlation/session.js';
import { hasScope } from './access.guard.js';

/** `raw` too: what was not decoded may well be a place. */
const HIDDEN = { area: null, cell: null, location: null, raw: null } satisfies Partial<Access>;

/** A copy in which no access network, however deep it lies, tells a place. */
export function withoutLocations<T>(value: T): T {
  if (Array.isArray(value)) return value.map(withoutLocations) as T;
  if (!isPlainObject(value)) return value;
  if ('cell' in value && !isPlainObject(value.cell)) return { ...value, ...HIDDEN };
  const copy: Record<string, unknown> = {};
  for (const [key, inner] of Object.entries(value)) copy[key] = withoutLocations(inner);
  return copy as T;
}

function isPlainObject(value: unknown): value is object {
  return typeof value === 'object' && value?.constructor === Object;
}

/** Works on every JSON response, so that a new route cannot forget to. */
@Injectable()
export class LocationInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
    if (hasScope(context.switchToHttp().getRequest<Request>(), 'location')) return next.handle();
    return next.handle().pipe(map(withoutLocations));
  }
}
