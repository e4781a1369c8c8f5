import type { SipEvent } from '../../events/event.js';
import type { Header } from '../../sip/message.js';

/** The headers in which a B2BUA names the Call-ID of its other leg. */
export const CALL_ID_HEADERS: readonly string[] = [
  'x-cid',
  'xcid',
  'x-call-id',
  'xcall-id',
  'x-callid',
  'x-orig-call-id',
  'x-orig-callid',
  'x-original-call-id',
  'x-original-callid',
  'x-parent-call-id',
  'x-acme-call-id',
];

// Kept beside a request's headers. No header's name can start with a colon.
export const CORRELATION_ID = ':correlation-id';
export const SDP_ORIGIN = ':origin';

const MAX_CORRELATION_ID = 1024;
// RFC 8866 §5.2: the session id and its version. A multipart body has the line too.
const ORIGIN = /^o=\S+ (\d{1,40} \d{1,40}) /m;

/** Adds what an initial request, or its answer, says of the leg that it was made from. */
export function addJoinFacts(event: SipEvent, initial: boolean, facts: Header[]): void {
  const { correlationId, source, destination, message } = event;
  if (initial && correlationId && correlationId !== message.callId)
    facts.push({ name: CORRELATION_ID, value: correlationId.slice(0, MAX_CORRELATION_ID) });
  // Without an address, the origin could not tell a relay from a dialler.
  if (message.method !== 'INVITE' || (source ?? destination) === null) return;
  if (!initial && message.status !== 200) return;
  const value = ORIGIN.exec(message.body)?.[1];
  if (value) facts.push({ name: SDP_ORIGIN, value });
}
