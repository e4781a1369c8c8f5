import { spawn } from 'node:child_process';
import { endianness } from 'node:os';
import { resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';

import { endpointOf, hostPort } from '../../events/endpoint.js';
import { messageOf, UserError } from '../../support/errors.js';
import type { Chunks } from '../chunks.js';

/** tshark knows SIP by its look on any port that it has not given to another protocol, as 6060 to X11. */
const USUAL_PORTS = [4060, 6060];

const PREFERENCES = [
  'esp.enable_null_encryption_decode_heuristic:TRUE',
  'tcp.try_heuristic_first:TRUE',
  'udp.try_heuristic_first:TRUE',
  'sctp.reassembly:TRUE',
  // Mirror ports drop segments, and waiting for one would lose every message after it.
  'tcp.reassemble_out_of_order:FALSE',
];

const MISSING =
  'reading a capture needs tshark: `apt install tshark`, `dnf install wireshark-cli` or `brew install wireshark`';

/** The SIP of a capture file, put together again from whatever carried it. */
export function capturedSip(
  path: string,
  sipPorts: readonly number[],
): AsyncGenerator<ExportedPdu> {
  const decodeAsSip = [...USUAL_PORTS, ...sipPorts].flatMap((port) =>
    ['tcp', 'udp'].flatMap((transport) => ['-d', `${transport}.port==${port},sip`]),
  );
  return exportedPdus(
    outputOfTshark(path, ['-Q', '-U', 'OSI layer 7', '-F', 'pcap', '-w', '-', ...decodeAsSip]),
  );
}

/** Throws a UserError after the output if tshark fails. */
async function* outputOfTshark(path: string, options: readonly string[]): Chunks {
  const preferences = PREFERENCES.flatMap((preference) => ['-o', preference]);
  // -n: no name is looked up.
  const tshark = spawn('tshark', ['-n', '-r', resolve(path), ...preferences, ...options], {
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  let complaints = '';
  tshark.stderr.setEncoding('utf8').on('data', (text: string) => {
    complaints = (complaints + text).slice(-2000);
  });
  const failure = new Promise<string | null>((settle) => {
    tshark.on('error', (error: NodeJS.ErrnoException) =>
      settle(error.code === 'ENOENT' ? MISSING : `cannot run tshark: ${messageOf(error)}`),
    );
    tshark.on('close', (status, signal) => {
      const said = /^tshark: [^]*/m.exec(complaints)?.[0].replace(/\s+/g, ' ').trim();
      settle(status === 0 ? null : (said ?? `tshark ended with ${status ?? signal ?? ''}`));
    });
  });

  try {
    yield* tshark.stdout;
    const fault = await failure;
    if (fault) throw new UserError(fault);
  } finally {
    if (tshark.pid !== undefined) tshark.kill();
  }
}

// What `tshark -U` writes: a pcap file whose packets are reassembled data, each after a list of tags.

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
async function* exportedPdus(chunks: Chunks): AsyncGenerator<ExportedPdu> {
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

/** A TCP segment, or a UDP datagram. */
export interface Segment extends Packet {
  readonly isTcp: boolean;
  readonly sequence: number;
  /** As Latin-1, which changes no byte. */
  readonly text: string;
}

/** In a handset's own log both directions have one address and port. */
const ONE_ENDPOINT = 'tcp.srcport == tcp.dstport && (ip.src == ip.dst || ipv6.src == ipv6.dst)';
/** A mirror port may have dropped the first copy. */
const LATE = 'tcp.analysis.retransmission || tcp.analysis.out_of_order';
const SKIPPED = `tcp.len > 0 && ((${ONE_ENDPOINT}) || ((${LATE}) && tcp.payload contains "SIP/2.0"))`;
const HEP_DATAGRAM = 'udp.payload[0:4] == "HEP3"';

// prettier-ignore
const FIELDS = [
  'frame.number', 'frame.time_epoch', 'frame.protocols', 'ip.src', 'ip.dst', 'ipv6.src', 'ipv6.dst',
  'tcp.srcport', 'tcp.dstport', 'tcp.seq_raw', 'tcp.payload', 'udp.srcport', 'udp.dstport', 'udp.payload',
];

/** The TCP segments that tshark may take for retransmissions, and all that starts as HEP does. */
export function undecodedIn(path: string): AsyncGenerator<Segment> {
  return segmentsIn(path, `(${SKIPPED}) || ${HEP_DATAGRAM} || tcp.payload[0:4] == "HEP3"`);
}

/** The datagrams of HEP, and all the TCP that goes to those ports. */
export function hepIn(path: string, tcpPorts: readonly number[]): AsyncGenerator<Segment> {
  const streams = tcpPorts.map((port) => `(tcp.len > 0 && tcp.dstport == ${port})`);
  return segmentsIn(path, [HEP_DATAGRAM, ...streams].join(' || '));
}

async function* segmentsIn(path: string, filter: string): AsyncGenerator<Segment> {
  const input = Readable.from(
    outputOfTshark(path, [
      ...['--disable-protocol', 'sip', '-o', 'tcp.desegment_tcp_streams:FALSE'],
      ...['-Y', `!icmp && !icmpv6 && (${filter})`],
      // The last occurrence of a field is that of the innermost layer.
      ...['-T', 'fields', '-E', 'occurrence=l', ...FIELDS.flatMap((field) => ['-e', field])],
    ]),
  );
  try {
    for await (const line of createInterface({ input })) yield segmentOf(line.split('\t'));
  } finally {
    input.destroy();
  }
}

function segmentOf([frame, epoch = '', layers = '', ...rest]: string[]): Segment {
  const [from4, to4, from6, to6, fromTcp, toTcp, sequence, ofTcp, ...udp] = rest;
  const isTcp = layers.lastIndexOf(':tcp') > layers.lastIndexOf(':udp');
  const [fromPort, toPort, payload = ''] = isTcp ? [fromTcp, toTcp, ofTcp] : udp;
  const isV6 = layers.lastIndexOf(':ipv6:') > layers.lastIndexOf(':ip:');
  const [seconds, fraction = ''] = epoch.split('.');
  return {
    frame: Number(frame),
    time: Number(seconds) * 1000 + Number(fraction.slice(0, 3).padEnd(3, '0')),
    source: hostPort((isV6 ? from6 : from4) ?? '', fromPort),
    destination: hostPort((isV6 ? to6 : to4) ?? '', toPort),
    isTcp,
    sequence: Number(sequence),
    text: Buffer.from(payload.replaceAll(':', ''), 'hex').toString('latin1'),
  };
}
