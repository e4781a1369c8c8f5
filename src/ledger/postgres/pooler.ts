import type { Client, ClientConfig } from 'pg';

import { messageOf, UserError } from '../../support/errors.js';
import { withConnection } from './connection.js';
import { rowsOf } from './sql.js';

export const NO_FIRST_ANSWER = 'a new connection gets no answer, as when a pooler is full';

/**
 * Settings, prepared statements and the migration lock all belong to a backend, so a connection
 * must keep its own. This asks in a way that leaves nothing behind on backends that are shared.
 */
export function refuseTransactionPooling(config: ClientConfig): Promise<void> {
  return withConnection(config, async (first) => {
    const firstPid = await pidOf(first);
    // A pooler greets its clients with a pid that it has made up.
    if ('processID' in first && first.processID === firstPid) return;
    await withConnection(config, async (second) => {
      const secondPid = await pidOf(second);
      let areOwn = firstPid !== secondPid;
      // Uneven turns, which a pooler that goes round its backends cannot keep in step with.
      for (const client of [first, first, second, second, first, second])
        areOwn &&= (await pidOf(client)) === (client === first ? firstPid : secondPid);
      if (areOwn) return;
      throw new UserError(
        'DATABASE_URL names a pooler in transaction or statement mode, where a connection does not ' +
          'keep its session: use pool_mode = session, or connect to Postgres directly',
      );
    });
  });
}

async function pidOf(client: Client): Promise<number | undefined> {
  try {
    return (await rowsOf<{ pid: number }>(client, 'SELECT pg_backend_pid() AS pid'))[0]?.pid;
  } catch (error) {
    throw messageOf(error) === 'Query read timeout' ? new Error(NO_FIRST_ANSWER) : error;
  }
}
