import { Injectable } from '@nestjs/common';

import { Database } from '../database.js';
import { RejectEntity } from '../entities/reject.entity.js';
import { pageOf, type Page } from './page.js';

export interface RejectSearch {
  readonly code?: string;
  readonly after?: string;
  readonly order: 'asc' | 'desc';
  readonly limit: number;
}

@Injectable()
export class RejectQueries {
  constructor(private readonly database: Database) {}

  async find({ code, after, order, limit }: RejectSearch): Promise<Page<RejectEntity, string>> {
    const query = this.database.reader
      .createQueryBuilder(RejectEntity, 'reject')
      .orderBy('reject.id', order === 'asc' ? 'ASC' : 'DESC')
      .limit(limit + 1);
    if (code) query.andWhere('reject.code = :code', { code });
    if (after) query.andWhere(`reject.id ${order === 'asc' ? '>' : '<'} :after`, { after });
    return pageOf(await query.getMany(), limit, ({ id }) => id);
  }
}
