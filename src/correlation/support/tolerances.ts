// How far apart two times may be and still belong together, in milliseconds.

/** A switch passes a request or a final response straight on within this time. */
export const IN_STEP_MS = 250;

/** Where a 2xx was lost its ACK stands for it, and that comes a round trip later. */
export const ROUND_TRIP_MS = 400;

/** A switch passes a BYE on within this time, if it releases media first. */
export const RELEASE_MS = 1000;

/** Even a busy relay, or several in a row, passes a message on within this time. */
export const RELAY_MS = 2000;

/** Some borders hold a BYE until the bearer is released, which was seen to take 2.1 s. */
export const HELD_BYE_MS = 5000;

/** RFC 3261 §17: no transaction, with all its repeats, lasts longer than 64 × T1. */
export const TRANSACTION_MS = 32_000;

/** Two nodes' clocks may differ by this much. Legs further apart are different calls. */
export const MAX_GAP_MS = 60_000;

/** A leg that was sent on may ring for this long after the rest of the call has ended. */
export const LATEST_ANSWER_MS = 5 * 60_000;
