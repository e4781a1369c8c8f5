import { NONE_DOWN, type DownFunctions } from '../../correlation/selection.js';
import type { Sql } from '../sql.js';

export function loadDownFunctions(_sql: Sql): Promise<DownFunctions> {
  return Promise.resolve(NONE_DOWN);
}
