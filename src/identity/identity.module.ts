import { Module } from '@nestjs/common';

import { LedgerModule } from '../ledger/ledger.module.js';
import { Identities } from './identities.js';

@Module({ imports: [LedgerModule], providers: [Identities], exports: [Identities] })
export class IdentityModule {}
