import { createHash } from 'node:crypto';

import type { InputRecord } from '../../events/input-record.js';
import type { Rejection } from '../../events/reject.js';
import type { Sql } from '../postgres/sql.js';

export interface Reject extends Rejection {
  readonly record: InputRecord;
}

/** For a leg whose records are no longer at hand: its facts stand for them. */
export function rejectOfFacts(
  { key, facts }: { key: string; facts: string },
  why: Rejection,
): Reject {
  const record = { origin: `call:${key}`, bytes: Buffer.from(facts), defaults: { time: null } };
  return { ...why, record };
}

/** Postgres text cannot hold a NUL, and a reason may quote its record. */
const storable = (text: string): string => text.replaceAll('\0', '\uFFFD').toWellFormed();

export async function saveRejects(sql: Sql, rejects: readonly Reject[]): Promise<void> {
  if (rejects.length === 0) return;
  await sql.query(
    `INSERT INTO ledger.rejects (digest, code, reason, origin, bytes)
     SELECT * FROM unnest($1::text[], $2::text[], $3::text[], $4::text[], $5::bytea[])
     ON CONFLICT (digest) DO NOTHING`,
    [
      rejects.map(({ record }) =>
        createHash('sha256').update(`${record.origin}\n`).update(record.bytes).digest('base64'),
      ),
      rejects.map(({ code }) => code),
      rejects.map(({ reason }) => storable(reason)),
      rejects.map(({ record }) => storable(record.origin)),
      rejects.map(({ record }) => record.bytes),
    ],
  );
}
