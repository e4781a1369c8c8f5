import type { DataSource } from 'typeorm';
import { z } from 'zod';

import { STAGES, type Stage } from '../set-aside/isolate.js';
import { pageOf, type Page } from './page.js';

export const setAsideSchema = z.object({
  id: z.string(),
  setAsideAt: z.iso.datetime(),
  stage: z.enum(STAGES),
  reason: z.string(),
  sessionId: z.string().nullable().describe('Null if nothing of the call has been written'),
  callId: z.string().nullable().describe('One over 512 characters is cut and ends in a digest'),
});

export type SetAside = z.infer<typeof setAsideSchema>;

const FIND = String.raw`
  SELECT id, set_aside_at AS "setAsideAt", stage, reason, session_id AS "sessionId",
    substring(leg_key FROM '^[^\r\n]*') AS "callId"
  FROM ledger.set_aside WHERE id > $1 AND ($2::text IS NULL OR stage = $2) ORDER BY id LIMIT $3`;

export async function findSetAside(
  reader: DataSource,
  { stage, after = '0', limit }: { stage?: Stage; after?: string; limit: number },
): Promise<Page<SetAside, string>> {
  type Row = Omit<SetAside, 'setAsideAt'> & { setAsideAt: Date };
  const rows = await reader.query<Row[]>(FIND, [after, stage, limit + 1]);
  const found = rows.map((row) => ({ ...row, setAsideAt: row.setAsideAt.toISOString() }));
  return pageOf(found, limit, ({ id }) => id);
}
