// Baseline B's table, and its rows in COPY's binary form, which is the fastest.
export const EVENTS_TABLE = `
  CREATE TABLE public.events (time timestamptz NOT NULL, call_id text COLLATE "C" NOT NULL, event bytea NOT NULL);
  CREATE INDEX ON public.events (call_id);
  CREATE INDEX ON public.events (time)`;

export interface EventRow {
  readonly time: number;
  readonly callId: string;
  readonly bytes: Buffer;
}

const SIGNATURE = Buffer.from('PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0', 'latin1');
const POSTGRES_EPOCH = Date.UTC(2000, 0, 1);
/** The count of fields, three lengths and the time. */
const FIXED_BYTES = 2 + 3 * 4 + 8;

export function copyRows(rows: readonly EventRow[]): Buffer {
  let size = SIGNATURE.length + 2;
  for (const { callId, bytes } of rows) size += FIXED_BYTES + callId.length * 3 + bytes.length;
  const data = Buffer.allocUnsafe(size);
  let at = SIGNATURE.copy(data);
  for (const { time, callId, bytes } of rows) {
    at = data.writeInt32BE(8, data.writeInt16BE(3, at));
    at = data.writeBigInt64BE(BigInt((time - POSTGRES_EPOCH) * 1000), at);
    const length = data.write(callId, at + 4);
    at = data.writeInt32BE(length, at) + length;
    at = data.writeInt32BE(bytes.length, at);
    at += bytes.copy(data, at);
  }
  return data.subarray(0, data.writeInt16BE(-1, at));
}
