// What `tshark -U` writes: a pcap file whose packets are whole messages, each after a list of tags.
import { endianness } from 'node:os';

import { endpointOf } from '../../../events/endpoint.js';
import type { Chunks } from '../chunks.js';

export interface CapturedMessage {
  readonly frame: number;
  /** Unix milliseconds. */
  readonly time: number;
  readonly source: string | undefined;
  readonly destination: string | undefined;
  readonly bytes: Buffer;
}

const FILE_HEADER_BYTES = 24;
const PACKET_HEADER_BYTES = 16;

const TAG = {
  end: 0,
  dissector: 12,
  sourceV4: 20,
  destinationV4: 21,
  sourceV6: 22,
  destinationV6: 23,
  sourcePort: 25,
  destinationPort: 26,
  frame: 30,
} as const;

/** pcap is written in the byte order of the machine. */
const wordAt = (bytes: Buffer, at: number): number =>
  endianness() === 'LE' ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);

/** The SIP messages. Other protocols, such as Diameter, are exported too and are left out. */
export async function* exportedMessages(chunks: Chunks): AsyncGenerator<CapturedMessage> {
  let bytes = Buffer.alloc(0);
  let at = FILE_HEADER_BYTES;
  for await (const chunk of chunks) {
    const used = Math.min(at, bytes.length);
    bytes = Buffer.concat([bytes.subarray(used), chunk]);
    at -= used;
    while (at + PACKET_HEADER_BYTES <= bytes.length) {
      const end = at + PACKET_HEADER_BYTES + wordAt(bytes, at + 8);
      if (end > bytes.length) break;
      const time = wordAt(bytes, at) * 1000 + Math.floor(wordAt(bytes, at + 4) / 1000);
      const message = messageIn(bytes.subarray(at + PACKET_HEADER_BYTES, end), time);
      if (message) yield message;
      at = end;
    }
  }
}

function messageIn(packet: Buffer, time: number): CapturedMessage | null {
  const tags = new Map<number, Buffer>();
  let at = 0;
  while (!tags.has(TAG.end) && at + 4 <= packet.length) {
    const end = at + 4 + packet.readUInt16BE(at + 2);
    tags.set(packet.readUInt16BE(at), packet.subarray(at + 4, end));
    at = end;
  }
  if (tags.get(TAG.dissector)?.toString().replaceAll('\0', '') !== 'sip') return null;

  const number = (tag: number): number | null => tags.get(tag)?.readUInt32BE() ?? null;
  const endpoint = (v4: number, v6: number, port: number): string | undefined =>
    endpointOf(tags.get(v4) ?? tags.get(v6), number(port)) ?? undefined;
  return {
    frame: number(TAG.frame) ?? 0,
    time,
    source: endpoint(TAG.sourceV4, TAG.sourceV6, TAG.sourcePort),
    destination: endpoint(TAG.destinationV4, TAG.destinationV6, TAG.destinationPort),
    bytes: packet.subarray(at),
  };
}
