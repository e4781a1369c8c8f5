import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';

import { hostPort } from '../../../events/endpoint.js';
import type { Packet } from './exported-pdus.js';
import { outputOfTshark } from './tshark.js';

export interface Segment extends Packet {
  readonly sequence: number;
  /** As Latin-1, which changes no byte. */
  readonly text: string;
}

/** In a handset's own log both directions have one address and port. */
const ONE_ENDPOINT = 'tcp.srcport == tcp.dstport && (ip.src == ip.dst || ipv6.src == ipv6.dst)';
/** A mirror port may have dropped the first copy. */
const LATE = 'tcp.analysis.retransmission || tcp.analysis.out_of_order';
const FILTER = `tcp.len > 0 && !icmp && !icmpv6 && ((${ONE_ENDPOINT}) || ((${LATE}) && tcp.payload contains "SIP/2.0"))`;

// prettier-ignore
const FIELDS = [
  'frame.number', 'frame.time_epoch', 'frame.protocols', 'ip.src', 'ip.dst', 'ipv6.src', 'ipv6.dst',
  'tcp.srcport', 'tcp.dstport', 'tcp.seq_raw', 'tcp.payload',
];

/** The TCP segments that tshark may take for retransmissions, and so does not decode. */
export async function* segmentsSkippedIn(path: string): AsyncGenerator<Segment> {
  const input = Readable.from(
    outputOfTshark(path, [
      ...['--disable-protocol', 'sip', '-o', 'tcp.desegment_tcp_streams:FALSE', '-Y', FILTER],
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
  const [from4, to4, from6, to6, fromPort = '', toPort = '', sequence, payload = ''] = rest;
  const isV6 = layers.lastIndexOf(':ipv6:') > layers.lastIndexOf(':ip:');
  const [seconds, fraction = ''] = epoch.split('.');
  return {
    frame: Number(frame),
    time: Number(seconds) * 1000 + Number(fraction.slice(0, 3).padEnd(3, '0')),
    source: hostPort((isV6 ? from6 : from4) ?? '', fromPort),
    destination: hostPort((isV6 ? to6 : to4) ?? '', toPort),
    sequence: Number(sequence),
    text: Buffer.from(payload.replaceAll(':', ''), 'hex').toString('latin1'),
  };
}
