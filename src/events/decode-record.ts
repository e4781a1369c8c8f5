import { SipError } from '../sip/message.js';
import { parseMessage } from '../sip/parse-message.js';
import { isUnspecified } from './endpoint.js';
import { defaultNode, defaultTime, type Defaults, type SipEvent } from './event.js';
import { HepPacket, isHep } from './hep.js';
import { jsonEvent, jsonFields, parseBytes, payloadOf } from './json-event.js';
import { MAX_RECORD_BYTES, RecordError, type Rejection } from './reject.js';
import { mayHoldMessage, refuseCutHeaders, splitMessages } from './split-messages.js';
import { decodeText, hasUtf8Mark, looseUtf8, storable, wideEncodingOf } from './text.js';

const LEFT_BRACE = 0x7b;
const JSON_START = /^[{[]/;
/** The Schema Registry's serializers put a zero and the schema's id before the value. */
const SCHEMA_HEADER_BYTES = 5;

/**
 * Reads one record: JSON, a bare SIP message or a HEP3 packet. A rejection is told from an event by
 * its `reason`. Every string in either is `storable`. Never throws.
 */
export function decodeRecord(bytes: Buffer, defaults: Defaults): SipEvent | Rejection {
  if (bytes.length > MAX_RECORD_BYTES)
    return { code: 'too-large', reason: 'the record is over 256 KiB' };
  try {
    return withKnownAddresses(eventOf(unframed(bytes), defaults));
  } catch (error) {
    return rejectionOf(error);
  }
}

/** As `decodeRecord`, with an event for each further message. A fault in those is told once. */
export function decodeEvents(bytes: Buffer, defaults: Defaults): (SipEvent | Rejection)[] {
  const first = decodeRecord(bytes, defaults);
  if ('reason' in first || !mayHoldMessage(first.message.body)) return [first];
  const payload = payloadIn(unframed(bytes));
  if (!payload) return [first];

  const events: SipEvent[] = [];
  let fault: Rejection | undefined;
  let count = 0;
  const note = (error: unknown): void => {
    const { code, reason } = rejectionOf(error);
    fault ??= { code, reason: `message ${count} of the record: ${reason}` };
  };
  try {
    for (const part of splitMessages(payload)) {
      count++;
      try {
        if (count > 1) refuseCutHeaders(part.toString('latin1'));
        const message = parseBytes(part);
        // The sender took the id from the first message, and the next may be of any other call.
        const isSameLeg = message.callId === first.message.callId;
        events.push({
          ...first,
          message,
          correlationId: isSameLeg ? first.correlationId : undefined,
        });
      } catch (error) {
        note(error);
      }
    }
  } catch (error) {
    note(error);
  }
  return fault ? [...events, fault] : events;
}

function eventOf(bytes: Buffer, defaults: Defaults): SipEvent {
  // In UTF-16 a zero follows the brace.
  if (bytes[0] === LEFT_BRACE && bytes[1] !== 0) return jsonEvent(looseUtf8(bytes), defaults);
  return isHep(bytes) ? hepEvent(bytes, defaults) : textEvent(bytes, defaults);
}

/** The record without the Schema Registry's framing, if it has that. */
function unframed(bytes: Buffer): Buffer {
  if (bytes[0] !== 0 || bytes.length <= SCHEMA_HEADER_BYTES || wideEncodingOf(bytes)) return bytes;
  const value = bytes.subarray(SCHEMA_HEADER_BYTES);
  if (/^\s*\{\s*["}]/.test(value.toString('latin1', 0, 256))) return value;
  // Only the registry knows which of the two it is.
  throw new RecordError(
    'not-sip',
    `the record looks like Avro or Protobuf in the Schema Registry's framing (schema id ${bytes.readUInt32BE(1)}); only JSON is read`,
  );
}

function withKnownAddresses(event: SipEvent): SipEvent {
  const source = isUnspecified(event.source) ? null : event.source;
  const destination = isUnspecified(event.destination) ? null : event.destination;
  if (source === event.source && destination === event.destination) return event;
  return { ...event, source, destination, hasBlankAddress: true };
}

function rejectionOf(error: unknown): Rejection {
  if (error instanceof SipError) return { code: error.fault, reason: error.message };
  if (error instanceof RecordError) return { code: error.code, reason: error.message };
  return { code: 'unprocessable', reason: storable(String(error)) };
}

/** The SIP of a record that has given an event, in the bytes that Content-Length counts. */
function payloadIn(bytes: Buffer): Buffer | null {
  if (isHep(bytes)) return new HepPacket(bytes).payload();
  const text = decodeText(bytes).text.trimStart();
  if (JSON_START.test(text)) return payloadOf(jsonFields(text));
  return wideEncodingOf(bytes) ? Buffer.from(text) : bytes.subarray(hasUtf8Mark(bytes) ? 3 : 0);
}

function textEvent(bytes: Buffer, defaults: Defaults): SipEvent {
  const text = decodeText(bytes).text.trimStart();
  if (!text) throw new RecordError('empty', 'the record is empty');
  if (JSON_START.test(text)) return jsonEvent(text, defaults);
  const message = parseMessage(storable(text));
  return {
    time: defaultTime(defaults),
    node: defaultNode(defaults),
    role: null,
    direction: null,
    source: defaults.source ?? null,
    destination: defaults.destination ?? null,
    message,
    correlationId: undefined,
  };
}

function hepEvent(bytes: Buffer, defaults: Defaults): SipEvent {
  const packet = new HepPacket(bytes);
  if (!packet.isSip) throw new RecordError('not-sip', 'the HEP packet does not carry SIP');
  const text = packet.payloadText();
  if (packet.isStream) refuseCutHeaders(text);
  const message = parseMessage(storable(text));
  return {
    time: packet.time ?? defaultTime(defaults),
    node: defaults.node ? defaultNode(defaults, packet.agentName) : packet.agentName,
    role: packet.role,
    direction: packet.direction,
    source: packet.source,
    destination: packet.destination,
    message,
    correlationId: packet.correlationId ?? undefined,
  };
}
