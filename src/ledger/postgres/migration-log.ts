import type { Client } from 'pg';

import { log } from '../../support/log.js';

const HEARTBEAT_MS = 10_000;

/** Logs a migration's start and end, a heartbeat, and whatever it says with RAISE NOTICE. */
export async function withMigrationLog(
  client: Client,
  migration: string,
  level: 'info' | 'debug',
  run: () => Promise<unknown>,
): Promise<void> {
  const start = performance.now();
  const tell = (message: string, progress?: string): void => {
    const seconds = Math.round((performance.now() - start) / 100) / 10;
    log[level]({ migration, seconds, progress }, message);
  };
  // Postgres's own notices, such as "does not exist, skipping", come from other routines.
  const relay = ({ routine, message }: { routine?: string; message?: string }): void => {
    if (routine === 'exec_stmt_raise') tell('migration progress', message);
  };

  log[level]({ migration }, 'migration started');
  const heartbeat = setInterval(() => tell('migration still running'), HEARTBEAT_MS);
  client.on('notice', relay);
  try {
    await run();
    tell('migration finished');
  } finally {
    clearInterval(heartbeat);
    client.off('notice', relay);
  }
}
