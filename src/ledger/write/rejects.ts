import { createHash } from 'node:crypto';

import { mergeLeg, type Leg } from '../../correlation/legs/leg.js';
import { append } from '../../correlation/support/lists.js';
import { readEvents, type InputRecord } from '../../events/input-record.js';
import type { Rejection } from '../../events/reject.js';
import { storable, type Sql } from '../postgres/sql.js';
import { decodeLeg, encodeLeg } from '../rows/leg-row.js';
import type { LegFacts, Reject } from './batch.js';

/** The records by the time and Call-ID of each event. It takes parsing them again, so it is kept. */
const indexes = new WeakMap<readonly InputRecord[], Map<string, InputRecord[]>>();

function indexOf(records: readonly InputRecord[]): Map<string, InputRecord[]> {
  let index = indexes.get(records);
  if (index) return index;
  indexes.set(records, (index = new Map<string, InputRecord[]>()));
  for (const record of records) {
    for (const event of readEvents(record))
      if ('message' in event) append(index, `${event.time} ${event.message.callId}`, record);
  }
  return index;
}

/** The records that gave these legs' sightings. Where any is no longer at hand, the facts stand in. */
export function rejectsOfLegs(
  legs: readonly Leg[],
  records: readonly InputRecord[],
  why: Rejection,
): Reject[] {
  const rejected = new Set<InputRecord>();
  for (const leg of legs) {
    const found = leg.sightings.map(({ time }) => indexOf(records).get(`${time} ${leg.callId}`));
    for (const record of found.flat()) if (record) rejected.add(record);
    if (!found.includes(undefined)) continue;
    const bytes = Buffer.from(encodeLeg(leg));
    rejected.add({ origin: `call:${leg.key}`, bytes, defaults: { time: null } });
  }
  return [...rejected].map((record) => ({ ...why, record }));
}

/** For facts that could not be written, each with its reason. */
export function rejectsOfFacts(
  unwritten: ReadonlyMap<LegFacts, string>,
  records: readonly InputRecord[],
): Reject[] {
  return [...unwritten].flatMap(([{ key, facts }, reason]) =>
    rejectsOfLegs([mergeLeg(undefined, decodeLeg(key, facts))], records, {
      code: 'unprocessable',
      reason,
    }),
  );
}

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
