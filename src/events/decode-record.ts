import { SipError } from '../sip/message.js';
import { parseMessage } from '../sip/parse-message.js';
import { defaultNode, defaultTime, type Defaults, type SipEvent } from './event.js';
import { agentName, isHep, parseHep } from './hep.js';
import { jsonEvent } from './json-event.js';
import { parseBytes } from './json-message.js';
import { MAX_RECORD_BYTES, RecordError, type Rejection } from './reject.js';
import { decodeText, looseUtf8, storable } from './text.js';

const LEFT_BRACE = 0x7b;

/**
 * Reads one record: JSON, a bare SIP message or a HEP3 packet. A rejection is told from an event by
 * its `reason`. Every string in either is `storable`. Never throws.
 */
export function decodeRecord(bytes: Buffer, defaults: Defaults): SipEvent | Rejection {
  if (bytes.length > MAX_RECORD_BYTES)
    return { code: 'too-large', reason: 'the record is over 256 KiB' };
  try {
    // In UTF-16 a zero follows the brace.
    if (bytes[0] === LEFT_BRACE && bytes[1] !== 0) return jsonEvent(looseUtf8(bytes), defaults);
    return isHep(bytes) ? hepEvent(bytes, defaults) : textEvent(bytes, defaults);
  } catch (error) {
    if (error instanceof SipError) return { code: error.fault, reason: error.message };
    if (error instanceof RecordError) return { code: error.code, reason: error.message };
    // Such as a value that is nested too deeply to quote.
    return { code: 'unprocessable', reason: storable(String(error)) };
  }
}

function textEvent(bytes: Buffer, defaults: Defaults): SipEvent {
  const text = decodeText(bytes).text.trimStart();
  if (!text) throw new RecordError('empty', 'the record is empty');
  if (/^[{[]/.test(text)) return jsonEvent(text, defaults);
  const message = parseMessage(storable(text));
  return {
    time: defaultTime(defaults),
    node: defaultNode(defaults),
    role: null,
    direction: null,
    source: defaults.source ?? null,
    destination: defaults.destination ?? null,
    message,
  };
}

function hepEvent(bytes: Buffer, defaults: Defaults): SipEvent {
  const packet = parseHep(bytes);
  if (!packet.isSip) throw new RecordError('not-sip', 'the HEP packet does not carry SIP');
  const message = parseBytes(packet.payload());
  return {
    time: packet.time ?? defaultTime(defaults),
    node: defaultNode(defaults, agentName(packet)),
    role: null,
    direction: null,
    source: packet.source,
    destination: packet.destination,
    message,
  };
}
