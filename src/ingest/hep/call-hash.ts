import { HEP_HEADER_BYTES } from '../../events/hep-format.js';
import type { HepPacket } from '../../events/hep.js';
import { hashOf } from '../../events/text-cache.js';
import { parseStartLine } from '../../sip/parse-message.js';

export const NOT_SIP = -1;

const CALL_ID = Buffer.from('call-id');
const LOWER_CASE = 0x20;
const [LF, SPACE, COLON, I] = [0x0a, 0x20, 0x3a, 0x69];

/**
 * A hash of the packet's Call-ID, found without parsing the message. It only picks a partition, so
 * a wrong one costs speed and nothing else. What has a Call-ID or a start line counts as SIP, so
 * that the broken ones are kept as rejects.
 */
export function callHashOf(packet: HepPacket): number {
  if (!packet.isSip) return NOT_SIP;
  const { bytes, payloadAt, compressedAt } = packet;
  if (!compressedAt) return scan(bytes, payloadAt + HEP_HEADER_BYTES, packet.endOf(payloadAt));
  const payload = packet.payload();
  return scan(payload, 0, payload.length);
}

function scan(bytes: Buffer, start: number, end: number): number {
  for (let at = start; at < end; at++) {
    if (bytes[at] !== LF) continue;
    let from = afterName(bytes, at + 1);
    if (from === -1) continue;
    while (from < end && (bytes[from] ?? 0) <= SPACE) from++;
    if (from >= end || bytes[from++] !== COLON) continue;
    while (from < end && (bytes[from] ?? 0) <= SPACE) from++;
    let to = from;
    while (to < end && (bytes[to] ?? 0) > SPACE) to++;
    return hashOf(bytes, from, to);
  }
  const [line = ''] = bytes.toString(undefined, start, end).trimStart().split('\n', 1);
  return parseStartLine(line) ? 0 : NOT_SIP;
}

/** Where "Call-ID" or its compact form ends, if one starts there; else -1. */
function afterName(bytes: Buffer, start: number): number {
  if (((bytes[start] ?? 0) | LOWER_CASE) === I) return start + 1;
  for (let at = 0; at < CALL_ID.length; at++)
    if (((bytes[start + at] ?? 0) | LOWER_CASE) !== CALL_ID[at]) return -1;
  return start + CALL_ID.length;
}
