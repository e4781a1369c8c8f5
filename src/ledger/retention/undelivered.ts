/** What a charging function has yet to take. Worded as the partial index that serves it. */
export const UNDELIVERED =
  "ledger.deliveries d WHERE d.state IN ('pending', 'refused', 'unroutable')";
