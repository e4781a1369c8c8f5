import { Controller, Get, NotFoundException, Param } from '@nestjs/common';

import { Needs, Returns } from '../../http/decorators.js';
import { party } from '../../http/parameters.js';
import {
  RegistrationQueries,
  identitySchema,
  type Identity,
} from '../../ledger/read/registration-queries.js';

@Controller('v1/identities')
@Needs('billing')
export class IdentitiesController {
  constructor(private readonly registrations: RegistrationQueries) {}

  @Get(':uri')
  @Returns(identitySchema, 'Whether a URI is registered, with its associated URIs and aliases')
  async get(@Param('uri', { schema: party }) uri: string): Promise<Identity> {
    const identity = await this.registrations.get(uri);
    if (!identity) throw new NotFoundException('no registration has named this URI');
    return identity;
  }
}
