// Builds packet captures, layer by layer. Checksums stay zero, as offloading leaves them.

const bytes = (...parts: (Buffer | number[])[]) => Buffer.concat(parts.map((p) => Buffer.from(p)));
const u16 = (value: number) => [(value >> 8) & 0xff, value & 0xff];
const u32 = (value: number) => [...u16(value >>> 16), ...u16(value & 0xffff)];
const zeros = (count: number) => Buffer.alloc(count);
const padded = (data: Buffer) => bytes(data, zeros(-data.length & 3));

export const PROTOCOL = { icmp: 1, tcp: 6, udp: 17, fragment: 44, gre: 47, esp: 50, sctp: 132 };

export interface Frame {
  time: number;
  data: Buffer;
  /** The snapshot length. */
  kept?: number;
}

export function ethernet(packet: Buffer, vlans: number[] = []) {
  const tags = vlans.flatMap((id) => [0x81, 0, ...u16(id)]);
  const type = packet[0]! >> 4 === 6 ? 0x86dd : 0x0800;
  return bytes([2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2], tags, u16(type), packet);
}

/** Between hosts 1 (the caller) and 2 of `network`. */
export function ipv4(out: boolean, protocol: number, data: Buffer, options: any = {}) {
  const { id = 0, fragment = 0, network = [192, 0, 2] } = options;
  const head = [
    0x45,
    0,
    ...u16(20 + data.length),
    ...u16(id),
    ...u16(fragment),
    64,
    protocol,
    0,
    0,
  ];
  return bytes(head, network, [out ? 1 : 2], network, [out ? 2 : 1], data);
}

export function ipv6(out: boolean, protocol: number, data: Buffer) {
  const address = (host: number) => bytes([0x20, 1, 0xd, 0xb8], zeros(11), [host]);
  const head = [0x60, 0, 0, 0, ...u16(data.length), protocol, 64];
  return bytes(head, address(out ? 1 : 2), address(out ? 2 : 1), data);
}

export function slices(data: Buffer, size: number) {
  return Array.from({ length: Math.ceil(data.length / size) }, (_, at) => ({
    offset: at * size,
    more: (at + 1) * size < data.length,
    slice: data.subarray(at * size, (at + 1) * size),
  }));
}

export function ipv4Fragments(out: boolean, id: number, datagram: Buffer) {
  return slices(datagram, 96).map(({ offset, more, slice }) =>
    ipv4(out, PROTOCOL.udp, slice, { id, fragment: (more ? 0x2000 : 0) | (offset / 8) }),
  );
}

export function ipv6Fragments(out: boolean, id: number, datagram: Buffer) {
  return slices(datagram, 96).map(({ offset, more, slice }) =>
    ipv6(out, PROTOCOL.fragment, bytes([PROTOCOL.udp, 0], u16(offset | +more), u32(id), slice)),
  );
}

const ports = (out: boolean, port: number, client = 40_000) =>
  out ? [...u16(client), ...u16(port)] : [...u16(port), ...u16(client)];

let lastClientPort = 40_000;

export function udp(out: boolean, data: Buffer, port = 5060) {
  return bytes(ports(out, port), u16(8 + data.length), zeros(2), data);
}

/** One connection: a function that gives its next segment. */
export function tcpConnection(port: number, client = ++lastClientPort) {
  const sent = [1, 1];
  return (out: boolean, data: Buffer) => {
    const numbers = [...u32(sent[+out]!), ...u32(sent[+!out]!)];
    sent[+out]! += data.length;
    return bytes(ports(out, port, client), numbers, [0x50, 0x18, 0xff, 0xff], zeros(4), data);
  };
}

/** One association: a function that gives a message's packets, each with one DATA chunk. */
export function sctpAssociation(port: number) {
  const client = ++lastClientPort;
  const tsn = [0, 0];
  const messages = [0, 0];
  return (out: boolean, data: Buffer) => {
    const number = messages[+out]!++;
    return slices(data, 200).map(({ offset, more, slice }) => {
      const head = [0, (offset === 0 ? 2 : 0) | +!more, ...u16(16 + slice.length)];
      const chunk = bytes(head, u32(++tsn[+out]!), u16(0), u16(number), u32(0), slice);
      return bytes(ports(out, port, client), u32(2 * client + +out), zeros(4), padded(chunk));
    });
  };
}

export const gre = (packet: Buffer) => bytes([0, 0, 8, 0], packet);

export const gtpU = (packet: Buffer) => bytes([0x30, 0xff], u16(packet.length), u32(7), packet);

/** RFC 2410: no encryption, and a check value of 96 bits. */
export function espNull(out: boolean, sequence: number, datagram: Buffer) {
  const padding = [1, 2, 3].slice(0, -(datagram.length + 2) & 3);
  const trailer = bytes(padding, [padding.length, PROTOCOL.udp], Buffer.alloc(12, 0xab));
  return bytes(u32(4096 + +out), u32(sequence), datagram, trailer);
}

export const portUnreachable = (packet: Buffer) => bytes([3, 3], zeros(6), packet);

/** RFC 6455 §5.2: a text frame, masked if it is the client's. */
export function webSocketFrame(out: boolean, data: Buffer) {
  const mask = out ? [1, 2, 3, 4] : [];
  const masked = data.map((byte, at) => byte ^ (mask[at % 4] ?? 0));
  return bytes([0x81, (out ? 0x80 : 0) | 126], u16(data.length), mask, Buffer.from(masked));
}

export function pcap(frames: Frame[]) {
  const records = frames.map(({ time, data, kept }) => {
    const stamp = bytes(u32(Math.floor(time / 1000)), u32((time % 1000) * 1000));
    const part = data.subarray(0, kept);
    return bytes(stamp, u32(part.length), u32(data.length), part);
  });
  return bytes(u32(0xa1b2c3d4), u16(2), u16(4), zeros(8), u32(262_144), u32(1), ...records);
}

export function pcapng(frames: Frame[]) {
  const block = (type: number, body: Buffer) =>
    bytes(u32(type), u32(body.length + 12), body, u32(body.length + 12));
  const packets = frames.map(({ time, data }) => {
    const stamp = zeros(8);
    stamp.writeBigUInt64BE(BigInt(time) * 1000n);
    return block(6, bytes(u32(0), stamp, u32(data.length), u32(data.length), padded(data)));
  });
  return bytes(
    block(0x0a0d0d0a, bytes(u32(0x1a2b3c4d), u16(1), u16(0), Buffer.alloc(8, 0xff))),
    block(1, bytes(u16(1), u16(0), u32(0))),
    ...packets,
  );
}
