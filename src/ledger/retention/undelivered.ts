import { UNDELIVERED as IS_UNDELIVERED } from '../outbox/delivery-row.js';

/** What a charging function has yet to take. */
export const UNDELIVERED = `ledger.deliveries d WHERE d.${IS_UNDELIVERED}`;
