import { SipError } from '../sip/message.js';
import { parseMessage } from '../sip/parse-message.js';
import type { Defaults, SipEvent } from './event.js';
import { MAX_RECORD_BYTES, type Rejection } from './reject.js';
import { parseTime } from './time.js';

/** Reads one record. A rejection is told from an event by its `reason`. Never throws. */
export function decodeRecord(bytes: Buffer, defaults: Defaults): SipEvent | Rejection {
  if (bytes.length === 0) return { code: 'empty', reason: 'the record is empty' };
  if (bytes.length > MAX_RECORD_BYTES)
    return { code: 'too-large', reason: 'the record is over 256 KiB' };
  try {
    const fields = JSON.parse(bytes.toString()) as {
      time?: string | number;
      node?: string;
      sip: string;
    };
    const time = fields.time === undefined ? defaults.time : parseTime(fields.time);
    if (time === null) return { code: 'bad-time', reason: 'time is not RFC 3339 or a Unix time' };
    const message = parseMessage(fields.sip.replaceAll('\0', '\uFFFD').toWellFormed());
    return {
      time,
      node: fields.node ?? defaults.node ?? 'unknown',
      role: null,
      direction: null,
      source: null,
      destination: null,
      message,
    };
  } catch (error) {
    if (error instanceof SipError) return { code: error.fault, reason: error.message };
    return { code: 'bad-json', reason: 'the record is not a JSON event' };
  }
}
