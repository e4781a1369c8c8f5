import type { ClientBase } from 'pg';

import { BACKEND_ID } from './backends.js';
import { OutageError } from './failures.js';
import { rowsOf } from './sql.js';

/** In milliseconds; 0 is none. */
export interface TimeLimits {
  readonly statement: number;
  readonly transaction: number;
  readonly idleInTransaction: number;
}

// A server, a database, a role or PGOPTIONS may have changed any of these.
const PINNED = {
  // How values are written and read.
  client_encoding: 'UTF8',
  DateStyle: 'ISO, MDY',
  IntervalStyle: 'postgres',
  TimeZone: 'UTC',
  timezone_abbreviations: 'Default',
  bytea_output: 'hex',
  extra_float_digits: '3',
  // What a statement means.
  search_path: 'pg_catalog',
  standard_conforming_strings: 'on',
  array_nulls: 'on',
  transform_null_equals: 'off',
  quote_all_identifiers: 'off',
  gin_fuzzy_search_limit: '0',
  // How a transaction runs.
  default_transaction_isolation: 'read committed',
  default_transaction_read_only: 'off',
  default_transaction_deferrable: 'off',
  exit_on_error: 'off',
  lock_timeout: '0',
  idle_session_timeout: '0',
  client_min_messages: 'notice',
  // No statement here runs long enough to repay compiling it.
  jit: 'off',
  // The server would otherwise keep the locks of a vanished host for two hours.
  tcp_keepalives_idle: '10',
  tcp_keepalives_interval: '5',
  tcp_keepalives_count: '4',
  tcp_user_timeout: '30000',
};

// Not start-up parameters, which poolers refuse or drop. The join skips what an older server lacks.
const PIN = `
  SELECT set_config(name, value, false) FROM pg_settings JOIN (
    SELECT * FROM json_each_text($1)
    -- A record that billing has read must outlive a crash. A stricter level stays.
    UNION ALL SELECT 'synchronous_commit', 'on' WHERE current_setting('synchronous_commit') = 'off'
    -- Closing a connection then ends its statement. A server on Windows cannot do that.
    UNION ALL SELECT 'client_connection_check_interval', '1s' WHERE version() !~* 'windows|mingw|msvc|visual'
  ) AS pinned (name, value) USING (name)`;

const DESCRIBE = `
  SELECT ${BACKEND_ID} AS id, pg_is_in_recovery() AS standby, current_setting('server_encoding') AS encoding
  FROM pg_stat_get_activity(pg_backend_pid())`;

/** SQL_ASCII converts nothing, so it keeps UTF-8 as it comes. */
const ENCODINGS = ['UTF8', 'SQL_ASCII'];

/** Makes a new connection behave as the code expects, or refuses it. Resolves to its backend's id. */
export async function setUpSession(client: ClientBase, limits: TimeLimits): Promise<string> {
  await client.query('SET statement_timeout = 0; SET search_path = pg_catalog');
  const [server] = await rowsOf<{ id: string; standby: boolean; encoding: string }>(
    client,
    DESCRIBE,
  );
  if (!server || server.standby)
    throw new OutageError('the server is a standby, and DATABASE_URL must name the primary');
  if (!ENCODINGS.includes(server.encoding)) {
    throw new OutageError(
      `its encoding is ${server.encoding}, which cannot hold all SIP text: ` +
        "make one with CREATE DATABASE … ENCODING 'UTF8' TEMPLATE template0",
    );
  }
  await client.query(PIN, [
    {
      ...PINNED,
      statement_timeout: Math.ceil(limits.statement),
      transaction_timeout: limits.transaction,
      idle_in_transaction_session_timeout: limits.idleInTransaction,
    },
  ]);
  return server.id;
}
