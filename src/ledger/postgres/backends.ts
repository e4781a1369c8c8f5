// What Postgres tells of its backends, the processes that serve one connection each.
import { rowsOf, type Sql } from './sql.js';

/** A pid alone may be another's after a restart or a failover. */
export const BACKEND_ID = "pid || '@' || extract(epoch FROM backend_start)";

/** Who a row of `pg_stat_activity` is, for a person who must go and find them. */
export const BACKEND_NAME = `'pid ' || pid || ' (' || concat_ws(', ', usename, nullif(application_name, '')) || ')'`;

export interface Backend {
  readonly id: string;
  /** It has nothing to do until its client sends or reads. */
  readonly awaitsClient: boolean;
  /** What outside itself holds it up, if anything does. */
  readonly wait: string | null;
}

export function ownBackends(sql: Sql): Promise<Backend[]> {
  return rowsOf<Backend>(
    sql,
    `SELECT ${BACKEND_ID} AS id, wait_event_type IS NOT DISTINCT FROM 'Client' AS "awaitsClient",
       CASE
         WHEN wait_event = 'SyncRep' THEN 'waiting for a synchronous standby'
         WHEN wait_event_type = 'Lock' THEN concat_ws(' held by ', 'waiting for a lock', (
           SELECT string_agg(${BACKEND_NAME}, ', ') FROM pg_stat_activity
           WHERE pid = ANY (pg_blocking_pids(own.pid))))
       END AS wait
     FROM pg_stat_activity own WHERE usename = session_user AND datname = current_database()`,
  );
}

/** Rolls its transaction back and frees its locks. */
export async function terminateBackend(sql: Sql, id: string): Promise<void> {
  await sql.query(
    `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE ${BACKEND_ID} = $1`,
    [id],
  );
}
