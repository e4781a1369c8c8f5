import type { ClientBase, QueryConfig } from 'pg';

/** A connection, a pool or a transaction. */
export type Sql = Pick<ClientBase, 'query'>;

export async function rowsOf<Row extends object>(
  sql: Sql,
  query: string | QueryConfig,
  values?: unknown[],
): Promise<Row[]> {
  return (await sql.query<Row>(query, values)).rows;
}

const names = new Map<string, string>();

/** For the statements of every batch, which each connection then plans only once. */
export function prepared(text: string, values: unknown[] = []): QueryConfig {
  let name = names.get(text);
  if (name === undefined) names.set(text, (name = `hopledger_${names.size}`));
  return { name, text, values };
}

/** The SQLSTATE of an error from Postgres; empty for any other. */
export function sqlStateOf(error: unknown): string {
  return error instanceof Error && 'severity' in error && 'code' in error ? String(error.code) : '';
}

/** Postgres text cannot hold a NUL. */
export const storable = (text: string): string => text.replaceAll('\0', '\uFFFD').toWellFormed();

const [BYTEA_OID, TEXT_OID] = [17, 25];

/**
 * A `text[]` parameter in Postgres's binary form. The text form would have every quote of every
 * JSON value escaped here and unescaped there.
 */
export function textArray(values: readonly (string | null)[]): Buffer {
  return binaryArray(TEXT_OID, values);
}

export function byteaArray(values: readonly Buffer[]): Buffer {
  return binaryArray(BYTEA_OID, values);
}

function binaryArray(type: number, values: readonly (Buffer | string | null)[]): Buffer {
  let size = 20;
  for (const value of values) size += 4 + (value === null ? 0 : Buffer.byteLength(value));
  const buffer = Buffer.allocUnsafe(size);
  // Dimensions, whether any is null, element type, length, lower bound.
  [1, 1, type, values.length, 1].forEach((field, index) => buffer.writeInt32BE(field, index * 4));
  let at = 20;
  for (const value of values) {
    const length =
      typeof value === 'string' ? buffer.write(value, at + 4) : (value?.copy(buffer, at + 4) ?? -1);
    buffer.writeInt32BE(length, at);
    at += 4 + Math.max(length, 0);
  }
  return buffer;
}

/** A list as the text that casts to `text[]`, to go inside a `textArray`. Null if it is empty. */
export function arrayLiteral(values: readonly string[]): string | null {
  return values.length === 0
    ? null
    : `{${values.map((value) => `"${value.replace(/["\\]/g, '\\$&')}"`).join()}}`;
}
