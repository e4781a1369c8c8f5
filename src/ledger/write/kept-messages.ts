// A dispute can come months after the working state has gone, so the messages that a bill rests on stay.
import { deflateRawSync, inflateRawSync } from 'node:zlib';

import { splitCalls } from '../../correlation/calls/split-calls.js';
import type { Leg } from '../../correlation/legs/leg.js';
import type { Policy } from '../../correlation/policy.js';
import { append } from '../../correlation/support/lists.js';
import { decisiveOf, type TimelineEntry } from '../../correlation/timeline.js';
import { byteaArray, rowsOf, type Sql } from '../postgres/sql.js';
import type { StoredLeg } from './legs.js';

// Stored messages cannot be read with any other dictionary.
const DICTIONARY =
  '[{"time":"2026-01-01T00:00:00.000Z","node":"","callId":"","method":"BYE","status":200,"method":"INVITE",' +
  '"status":null,"cseq":1,"fromTag":"","toTag":null,"viaCount":1,"direction":"in","direction":null,' +
  '"source":null,"destination":null,"source":":5060","destination":":5060","icid":null,"vectorExtensions":[]},';
const ZLIB = { dictionary: Buffer.from(DICTIONARY), memLevel: 4, windowBits: 12, chunkSize: 1024 };

const MAX_TEXT = 128;
const MAX_LIST = 4;

const TIMES = `
  SELECT id, started_at AS "startedAt", answered_at AS "answeredAt", ended_at AS "endedAt"
  FROM ledger.session_rows WHERE id = ANY ($1::uuid[])`;

const KEEP = `
  INSERT INTO ledger.kept_messages SELECT * FROM unnest($1::uuid[], $2::bytea[]) ON CONFLICT DO NOTHING`;

/** The calls in some stored legs, by the id of their session. */
export function callsBySession(
  legs: readonly StoredLeg[],
  { network }: Policy,
): Map<string, Leg[]> {
  const calls = new Map<string, Leg[]>();
  for (const { leg, sessionIds } of legs) {
    // A leg of format 1 can have one session for several calls.
    for (const [at, call] of splitCalls(leg, network).entries()) {
      const id = sessionIds[at] ?? sessionIds[0];
      if (id !== undefined) append(calls, id, call);
    }
  }
  return calls;
}

export async function keepMessages(
  tx: Sql,
  legs: readonly StoredLeg[],
  policy: Policy,
): Promise<void> {
  type Row = { id: string } & Record<'startedAt' | 'answeredAt' | 'endedAt', Date | null>;
  const calls = callsBySession(legs, policy);
  const rows = await rowsOf<Row>(tx, TIMES, [[...calls.keys()]]);
  const messages = rows.map(({ id, startedAt, answeredAt, endedAt }) => {
    const times = {
      start: startedAt?.getTime(),
      answer: answeredAt?.getTime(),
      end: endedAt?.getTime(),
    };
    return deflateRawSync(JSON.stringify(decisiveOf(calls.get(id) ?? [], times), cut), ZLIB);
  });
  await tx.query(KEEP, [rows.map(({ id }) => id), byteaArray(messages)]);
}

export async function loadKeptMessages(sql: Sql, id: string): Promise<TimelineEntry[]> {
  const query = 'SELECT messages FROM ledger.kept_messages WHERE id = $1';
  const [row] = await rowsOf<{ messages: Buffer }>(sql, query, [id]);
  return row ? (JSON.parse(inflateRawSync(row.messages, ZLIB).toString()) as TimelineEntry[]) : [];
}

/** A sender chooses how long its texts are. */
function cut(_key: string, value: unknown): unknown {
  if (Array.isArray(value)) return value.slice(0, MAX_LIST);
  const isLong = typeof value === 'string' && value.length > MAX_TEXT;
  return isLong ? `${value.slice(0, MAX_TEXT - 1).toWellFormed()}…` : value;
}
