// Who may call a route. One that has none of these marks stops the service from starting.
import { SetMetadata, type CustomDecorator } from '@nestjs/common';

import type { Scope } from './settings.js';

export const ACCESS = 'access';

export type RouteAccess = 'public' | 'any key' | readonly Scope[];

/** The scopes of which a route needs one. */
export const Needs = (...scopes: [Scope, ...Scope[]]): CustomDecorator =>
  SetMetadata(ACCESS, scopes);

export const NeedsAnyKey = (): CustomDecorator => SetMetadata(ACCESS, 'any key');

/** Needs no key, and so must show nothing from the ledger. */
export const Public = (): CustomDecorator => SetMetadata(ACCESS, 'public');
