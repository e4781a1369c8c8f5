import {
  ForbiddenException,
  Inject,
  Injectable,
  UnauthorizedException,
  type CanActivate,
  type ExecutionContext,
} from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import type { Request } from 'express';

import { SETTINGS } from '../../support/tokens.js';
import { ACCESS, type RouteAccess } from '../decorators.js';
import { SCOPES, type ApiKey, type ApiSettings, type Scope } from '../settings.js';
import { digestOf } from './keys.js';
import { foreignHeaderOf } from './loopback.js';

const granted = new WeakMap<Request, Pick<ApiKey, 'scopes'> & { name: string | null }>();

export function hasScope(request: Request, scope: Scope): boolean {
  return granted.get(request)?.scopes.includes(scope) ?? false;
}

/** Null if no keys are set. */
export function keyNameOf(request: Request): string | null {
  return granted.get(request)?.name ?? null;
}

/** Stands before every route. */
@Injectable()
export class AccessGuard implements CanActivate {
  constructor(
    private readonly reflector: Reflector,
    @Inject(SETTINGS) private readonly settings: ApiSettings,
  ) {}

  canActivate(context: ExecutionContext): boolean {
    const request = context.switchToHttp().getRequest<Request>();
    const access = this.reflector.getAllAndOverride<RouteAccess | undefined>(ACCESS, [
      context.getHandler(),
      context.getClass(),
    ]);
    const isOpen = this.settings.apiKeys.length === 0;
    if (isOpen) requireThisMachine(request);
    if (access === undefined) return false;
    if (access === 'public') return true;

    const { name, scopes } = isOpen ? { name: null, scopes: [...SCOPES] } : this.keyOf(request);
    if (access !== 'any key' && !access.some((scope) => scopes.includes(scope)))
      throw new ForbiddenException(`this needs a key with the scope ${access.join(' or ')}`);
    granted.set(request, { name, scopes });
    return true;
  }

  private keyOf({ headers }: Request): ApiKey {
    const [, token] = /^Bearer +(\S+)$/i.exec(headers.authorization ?? '') ?? []; // RFC 6750 §2.1
    if (!token) throw new UnauthorizedException('send an API key as "Authorization: Bearer <key>"');
    const digest = digestOf(token);
    const key = this.settings.apiKeys.find(({ sha256 }) => sha256 === digest);
    if (!key) throw new UnauthorizedException('this API key is not known');
    return key;
  }
}

function requireThisMachine({ headers }: Request): void {
  const header = foreignHeaderOf(headers);
  if (header !== null) {
    throw new ForbiddenException(
      `${header}: with no apiKeys set, only localhost is served, and no other site's page`,
    );
  }
}
