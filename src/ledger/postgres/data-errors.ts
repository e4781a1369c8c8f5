import { sqlStateOf } from './sql.js';

/** Would fail the same way for ever: a bad value (class 22), a limit (54), a damaged leg, or a bug. */
export function isCausedByData(error: unknown): boolean {
  if (error instanceof TypeError || error instanceof RangeError) return true;
  const isZlibs = error instanceof Error && 'code' in error && /^Z_/.test(String(error.code));
  return isZlibs || /^(22|54)/.test(sqlStateOf(error));
}
