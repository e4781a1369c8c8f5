import { BlockList, isIPv6, SocketAddress } from 'node:net';

import { hostPort } from '../events/endpoint.js';
import { CHUNK, chunkOf, DIRECTIONS, HEP_HEADER_BYTES, type HepPacket } from '../events/hep.js';
import type { BridgeNode, BridgeSettings } from './settings.js';

/** A cache is emptied at this size, since UDP can claim any address and a packet any name. */
const MAX_REMEMBERED = 4096;
const MAX_NAME_LENGTH = 1024;

const familyOf = (address: string): 'ipv4' | 'ipv6' => (isIPv6(address) ? 'ipv6' : 'ipv4');

/** A host that may send HEP. */
export class Sender {
  /** By capture id and node name; then by direction. */
  private readonly labels = new Map<number | null, Map<string | null, Buffer[]>>();
  private labelCount = 0;
  private readonly endpointPrefix: string;

  constructor(
    readonly address: string,
    private readonly key: Buffer | null,
    private readonly nodes: readonly BridgeNode[],
  ) {
    this.endpointPrefix = hostPort(address, '');
  }

  /** Takes the same time wherever the keys differ. */
  hasKey(packet: HepPacket): boolean {
    const { key } = this;
    if (!key) return true;
    const start = packet.keyAt + HEP_HEADER_BYTES;
    let difference = packet.keyAt ? (packet.endOf(packet.keyAt) - start) ^ key.length : 1;
    for (let at = 0; at < key.length; at++)
      difference |= (key[at] ?? 0) ^ (packet.bytes[start + at] ?? 0);
    return difference === 0;
  }

  /** The chunks that give the packet's node, role and direction. */
  labelOf(packet: HepPacket): Buffer {
    const labels =
      this.labels.get(packet.captureId)?.get(packet.nodeName) ?? this.makeLabels(packet);
    // HEP has no direction, but it shows where the sender is just one of the two ends.
    const sent = packet.source?.startsWith(this.endpointPrefix) ?? false;
    const received = packet.destination?.startsWith(this.endpointPrefix) ?? false;
    return labels[sent === received ? 0 : sent ? 2 : 1] as Buffer;
  }

  private makeLabels({ captureId, nodeName, agentName }: HepPacket): Buffer[] {
    const node = this.nodes.find((node) => (node.captureId ?? captureId) === captureId);
    // Many agents keep their default capture id, and two hosts are two clocks.
    const name = node?.name ?? nodeName ?? `${agentName}@${this.address}`;
    const labels = DIRECTIONS.map((direction, code) =>
      Buffer.concat([
        chunkOf(CHUNK.nodeName, Buffer.from(name.slice(0, MAX_NAME_LENGTH))),
        ...(node?.role ? [chunkOf(CHUNK.role, Buffer.from(node.role))] : []),
        ...(direction ? [chunkOf(CHUNK.direction, Buffer.of(code))] : []),
      ]),
    );
    if (++this.labelCount % MAX_REMEMBERED === 0) this.labels.clear();
    const byName = this.labels.get(captureId) ?? new Map<string | null, Buffer[]>();
    this.labels.set(captureId, byName.set(nodeName, labels));
    return labels;
  }
}

/** Says who may send, and with which key. */
export class Senders {
  private readonly known = new Map<string, Sender | null>();
  private readonly rules: readonly { range: BlockList; key?: string }[];

  constructor(private readonly settings: Pick<BridgeSettings, 'key' | 'senders' | 'nodes'>) {
    this.rules = settings.senders.map(({ address, key }) => ({ range: rangeOf(address), key }));
  }

  /** Null if nothing from that address is taken. */
  at(address: string): Sender | null {
    let sender = this.known.get(address);
    if (sender !== undefined) return sender;
    if (this.known.size >= MAX_REMEMBERED) this.known.clear();
    this.known.set(address, (sender = this.admit(usualForm(address))));
    return sender;
  }

  private admit(address: string): Sender | null {
    const rule = this.rules.find(({ range }) => range.check(address, familyOf(address)));
    const { key } = rule ?? this.settings;
    if (!rule && key === undefined && this.rules.length > 0) return null;
    const nodes = this.settings.nodes.filter(
      (node) => node.address === undefined || usualForm(node.address) === address,
    );
    return new Sender(address, key === undefined ? null : Buffer.from(key), nodes);
  }
}

function rangeOf(text: string): BlockList {
  const [address = '', bits] = text.split('/');
  const range = new BlockList();
  if (bits === undefined) range.addAddress(address, familyOf(address));
  else range.addSubnet(address, Number(bits), familyOf(address));
  return range;
}

/** A socket that listens on IPv6 shows an IPv4 sender as ::ffff:192.0.2.1. */
function usualForm(address: string): string {
  if (!isIPv6(address) || address.includes('%')) return address;
  return new SocketAddress({ address, family: 'ipv6' }).address.replace(/^::ffff:(?=\d+\.)/, '');
}
