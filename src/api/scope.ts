import { SetMetadata, type CustomDecorator } from '@nestjs/common';

export const SCOPES = ['ingest', 'billing', 'location', 'admin'] as const;

export type Scope = (typeof SCOPES)[number];

/** The scopes of which a route needs one. */
export const Needs = (...scopes: Scope[]): CustomDecorator => SetMetadata('scopes', scopes);
