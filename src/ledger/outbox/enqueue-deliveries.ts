import type { Policy } from '../../correlation/policy.js';
import type { Sql } from '../sql.js';

/** Runs in the settling transaction, for the feed records that it has just appended. */
export function enqueueDeliveries(
  _tx: Sql,
  _records: { after: string; through: string },
  _policy: Policy,
): Promise<void> {
  return Promise.resolve();
}
