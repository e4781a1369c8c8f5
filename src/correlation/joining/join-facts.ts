import type { SipEvent } from '../../events/event.js';
import type { Header } from '../../sip/message.js';

/** Kept beside a request's headers. No header's name can start with a colon. */
export const CORRELATION_ID = ':correlation-id';

/** Adds what an initial request says of the leg that it was made from. */
export function addJoinFacts({ correlationId, message }: SipEvent, facts: Header[]): void {
  if (correlationId && correlationId !== message.callId)
    facts.push({ name: CORRELATION_ID, value: correlationId });
}
