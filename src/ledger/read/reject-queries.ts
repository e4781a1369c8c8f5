import { Injectable } from '@nestjs/common';
import { In } from 'typeorm';

import { Database } from '../postgres/database.js';
import { RejectEntity } from '../rows/entities.js';
import { pageOf, type Page } from './page.js';

export interface RejectSearch {
  readonly code?: string;
  readonly after?: string;
  readonly order: 'asc' | 'desc';
  readonly limit: number;
}

/** A thousand of the largest rejects would not fit in memory, so a page may end early. */
const MAX_PAGE_BYTES = 16 * 1024 * 1024;

@Injectable()
export class RejectQueries {
  constructor(private readonly database: Database) {}

  async find({ code, after, order, limit }: RejectSearch): Promise<Page<RejectEntity, string>> {
    const rejects = this.database.reader.getRepository(RejectEntity);
    const query = rejects
      .createQueryBuilder('reject')
      .select(['reject.id AS id', 'length(reject.bytes) AS size'])
      .orderBy('reject.id', order === 'asc' ? 'ASC' : 'DESC')
      .limit(limit + 1);
    if (code) query.andWhere('reject.code = :code', { code });
    if (after) query.andWhere(`reject.id ${order === 'asc' ? '>' : '<'} :after`, { after });
    const found = await query.getRawMany<{ id: string; size: number }>();

    let total = 0;
    const fitting = found.filter(({ size }, at) => (total += size) <= MAX_PAGE_BYTES || at === 0);
    const { items, next } = pageOf(found, Math.min(limit, fitting.length), ({ id }) => id);
    const ids = items.map(({ id }) => id);
    return { items: await rejects.find({ where: { id: In(ids) }, order: { id: order } }), next };
  }
}
