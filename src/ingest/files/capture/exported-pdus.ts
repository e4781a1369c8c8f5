// What `tshark -U` writes: a pcap file whose packets are reassembled data, each after a list of tags.
import { endianness } from 'node:os';

import { endpointOf } from '../../../events/endpoint.js';
import type { Chunks } from '../chunks.js';

export interface Packet {
  readonly frame: number;
  /** Unix milliseconds. */
  readonly time: number;
  readonly source: string | undefined;
  readonly destination: string | undefined;
}

export interface ExportedPdu extends Packet {
  readonly isTcp: boolean;
  /** The capture kept only the start of it. */
  readonly isSnapped: boolean;
  readonly bytes: Buffer;
}

const FILE_HEADER_BYTES = 24;
const PACKET_HEADER_BYTES = 16;

const TCP = 2;

const TAG = {
  end: 0,
  dissector: 12,
  sourceV4: 20,
  destinationV4: 21,
  sourceV6: 22,
  destinationV6: 23,
  transport: 24,
  sourcePort: 25,
  destinationPort: 26,
  frame: 30,
} as const;

/** pcap is written in the byte order of the machine. */
const wordAt = (bytes: Buffer, at: number): number =>
  endianness() === 'LE' ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);

/** Those of SIP. Other protocols, such as Diameter, are exported too and are left out. */
export async function* exportedPdus(chunks: Chunks): AsyncGenerator<ExportedPdu> {
  let bytes = Buffer.alloc(0);
  let at = FILE_HEADER_BYTES;
  for await (const chunk of chunks) {
    const used = Math.min(at, bytes.length);
    bytes = Buffer.concat([bytes.subarray(used), chunk]);
    at -= used;
    while (at + PACKET_HEADER_BYTES <= bytes.length) {
      const end = at + PACKET_HEADER_BYTES + wordAt(bytes, at + 8);
      if (end > bytes.length) break;
      const pdu = pduIn(bytes.subarray(at, end));
      if (pdu) yield pdu;
      at = end;
    }
  }
}

function pduIn(packet: Buffer): ExportedPdu | null {
  const tags = new Map<number, Buffer>();
  let at = PACKET_HEADER_BYTES;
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
    time: wordAt(packet, 0) * 1000 + Math.floor(wordAt(packet, 4) / 1000),
    source: endpoint(TAG.sourceV4, TAG.sourceV6, TAG.sourcePort),
    destination: endpoint(TAG.destinationV4, TAG.destinationV6, TAG.destinationPort),
    isTcp: number(TAG.transport) === TCP,
    isSnapped: wordAt(packet, 12) > wordAt(packet, 8),
    bytes: packet.subarray(at),
  };
}
