import { Controller, Get, Req } from '@nestjs/common';
import type { Request } from 'express';
import { z } from 'zod';

import { hasScope } from '../http/access/access.guard.js';
import { NeedsAnyKey, Returns } from '../http/decorators.js';
import { SCOPES } from '../http/settings.js';

const keySchema = z.object({ scopes: z.array(z.enum(SCOPES)) });

@Controller('v1/key')
@NeedsAnyKey()
export class KeyController {
  @Get()
  @Returns(keySchema, 'What the key of this request may do')
  get(@Req() request: Request): z.infer<typeof keySchema> {
    return { scopes: SCOPES.filter((scope) => hasScope(request, scope)) };
  }
}
