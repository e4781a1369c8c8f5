import { sqlStateOf } from '../sql.js';

/** Would fail the same way for ever: a bad value (class 22), a limit (class 54), or a bug. */
export function isCausedByData(error: unknown): boolean {
  return (
    /^(22|54)/.test(sqlStateOf(error)) || error instanceof TypeError || error instanceof RangeError
  );
}
