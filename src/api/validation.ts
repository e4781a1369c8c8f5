import { BadRequestException, type ArgumentMetadata, type PipeTransform } from '@nestjs/common';
import { z } from 'zod';

import { explain } from '../support/explain.js';

/** Reads a parameter by its schema. A 400 names what is wrong and what is allowed. */
export const validation: PipeTransform = {
  transform(value: unknown, { schema, data }: ArgumentMetadata): unknown {
    if (!(schema instanceof z.ZodType)) return value;
    const result = explain(schema, value, 'parameter');
    if ('value' in result) return result.value;
    const faults = result.faults.map(({ path, message }) =>
      [...(data ? [data] : []), ...path, message].join(': '),
    );
    throw new BadRequestException(faults.join('; '));
  },
};
