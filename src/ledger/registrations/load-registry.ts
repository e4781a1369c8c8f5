import { Registry } from '../../correlation/registration/registry.js';
import type { Session } from '../../correlation/session.js';
import type { Sql } from '../sql.js';

export function loadRegistry(_sql: Sql, _sessions: readonly Session[]): Promise<Registry> {
  return Promise.resolve(new Registry([]));
}
