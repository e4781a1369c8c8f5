// What a route says about itself. One that does not say who may call it stops the service from starting.
import { SetMetadata, type CustomDecorator } from '@nestjs/common';
import type { z } from 'zod';

import type { Scope } from './settings.js';

export const ACCESS = 'access';

export type RouteAccess = 'public' | 'any key' | readonly Scope[];

/** The scopes of which a route needs one. */
export const Needs = (...scopes: [Scope, ...Scope[]]): CustomDecorator =>
  SetMetadata(ACCESS, scopes);

export const NeedsAnyKey = (): CustomDecorator => SetMetadata(ACCESS, 'any key');

/** Needs no key, and so must show nothing from the ledger. */
export const Public = (): CustomDecorator => SetMetadata(ACCESS, 'public');

export const DESCRIPTION = 'description';

export interface RouteDescription {
  readonly summary: string;
  /** The schema of a JSON response, or the media type of any other. */
  readonly response: z.ZodType | string;
  /** For a route that reads its own body: the schema of each media type that it takes. */
  readonly bodies?: Readonly<Record<string, z.ZodType>>;
}

/** Puts a route into the OpenAPI description. */
export const Returns = (
  response: RouteDescription['response'],
  summary: string,
  bodies?: RouteDescription['bodies'],
): CustomDecorator => SetMetadata(DESCRIPTION, { summary, response, bodies });
