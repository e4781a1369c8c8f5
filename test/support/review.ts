import { expect } from '@jest/globals';

import { eventually } from './eventually.js';
import { InProcessLedger } from './in-process-ledger.js';

/** The probable duplicates that a ledger with no settings lists for some events, as rows of `charging.sessions`. */
export async function pairsAmong(events: readonly object[]): Promise<[any, any][]> {
  const ledger = await InProcessLedger.open();
  await ledger.write(events);
  await eventually(async () => {
    await ledger.settle();
    expect(await ledger.sql('SELECT FROM ledger.session_states WHERE NOT settled')).toEqual([]);
  });
  const rows = await ledger.sql(`
    SELECT to_json(a) AS first, to_json(b) AS second FROM charging.probable_duplicates d
    JOIN charging.sessions a ON a.id = d.session_id JOIN charging.sessions b ON b.id = d.duplicate_id`);
  await ledger.close();
  return rows.map(({ first, second }) => [first, second]);
}
