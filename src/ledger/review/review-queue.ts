import { z } from 'zod';

import { rowsOf, type Sql } from '../postgres/sql.js';

export const REVIEW_KINDS = [
  'probable-duplicate',
  'unattached',
  'missing-answer',
  'missing-bye',
  'outdated-delivery',
  'set-aside',
] as const;

const text = z.string().nullable();

export const reviewItemSchema = z.object({
  id: z.string(),
  kind: z.enum(REVIEW_KINDS),
  sessionId: text.describe('Null for facts that were set aside before they made a session'),
  otherSessionId: text.describe('Of a probable duplicate, the earlier call that it may be part of'),
  stakeMs: z.int().describe('The talk time that may be billed wrongly'),
  startedAt: z.iso.datetime().nullable(),
  callingParty: text,
  calledParty: text,
  detail: z.string().describe('Why it is listed, in words'),
});

export type ReviewItem = z.infer<typeof reviewItemSchema>;
export type ReviewCursor = Pick<ReviewItem, 'stakeMs' | 'id'>;

export interface ReviewFilter {
  readonly kind?: ReviewItem['kind'];
  readonly from?: Date;
  readonly to?: Date;
}

// What has no time may belong to any period.
const MATCHING = `
  FROM charging.review WHERE ($1::text IS NULL OR kind = $1)
    AND (first_seen_at >= $2) IS NOT FALSE AND (first_seen_at < $3) IS NOT FALSE`;

const FIND = `
  SELECT id, kind, session_id AS "sessionId", other_session_id AS "otherSessionId", stake_ms::float8 AS "stakeMs",
    first_seen_at AS "startedAt", calling_party AS "callingParty", called_party AS "calledParty", detail
  ${MATCHING} AND ($4::bigint IS NULL OR (stake_ms, id) < ($4, $5))
  ORDER BY stake_ms DESC, id DESC LIMIT $6`;

/** The most at stake first. */
export async function findReviewItems(
  sql: Sql,
  { kind, from, to }: ReviewFilter,
  after: ReviewCursor | undefined,
  limit: number,
): Promise<ReviewItem[]> {
  type Row = Omit<ReviewItem, 'startedAt'> & { startedAt: Date | null };
  const rows = await rowsOf<Row>(sql, FIND, [kind, from, to, after?.stakeMs, after?.id, limit]);
  return rows.map((row) => ({ ...row, startedAt: row.startedAt?.toISOString() ?? null }));
}

export async function countReview(
  sql: Sql,
  { kind, from, to }: ReviewFilter = {},
): Promise<number> {
  const query = `SELECT count(*)::float8 AS count ${MATCHING}`;
  return (await rowsOf<{ count: number }>(sql, query, [kind, from, to]))[0]?.count ?? 0;
}
