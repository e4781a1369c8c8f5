import { SetMetadata, type CustomDecorator } from '@nestjs/common';
import type { z } from 'zod';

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
