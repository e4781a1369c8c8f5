import { sqlStateOf } from './sql.js';

/** A lost connection, a server that is stopping, starting or full, or one that became a standby. */
const OUTAGE_STATES = /^(08|53|57P|25006)/;
const SOCKET_FAULTS = /^E(CONN|HOST|NET|NOTFOUND|AI_AGAIN|PIPE|TIMEDOUT)/;
/** pg gives these no code. */
const DRIVER_FAULTS =
  /^(Connection terminated|timeout exceeded when|timeout expired|Query read timeout|Client has encountered)/;

/** Hopledger has given a connection up. It has a code because TypeORM passes on no error's class. */
export class OutageError extends Error {
  readonly code = 'ECONNABORTED';
}

export const isStartingUp = (error: unknown): boolean => sqlStateOf(error) === '57P03';

export const isOverTimeLimit = (error: unknown): boolean => sqlStateOf(error) === '57014';

/** The database is away, and the same request may well succeed later. */
export function isOutage(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  return (
    OUTAGE_STATES.test(sqlStateOf(error)) ||
    ('code' in error && SOCKET_FAULTS.test(String(error.code))) ||
    DRIVER_FAULTS.test(error.message)
  );
}
