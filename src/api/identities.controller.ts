import { Controller } from '@nestjs/common';

@Controller('v1/identities')
export class IdentitiesController {}
