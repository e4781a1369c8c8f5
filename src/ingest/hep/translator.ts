import { isUtf8 } from 'node:buffer';
import { createHash, timingSafeEqual } from 'node:crypto';
import { isIPv6, SocketAddress } from 'node:net';

import { HepPacket } from '../../events/hep.js';
import { parseBytes } from '../../events/json-message.js';
import { MAX_RECORD_BYTES, RecordError } from '../../events/reject.js';
import { SipError } from '../../sip/message.js';
import type { KeyedEvent } from '../kafka/event-producer.js';
import type { BridgeNode, BridgeSettings } from './settings.js';

/** Why a packet is not published. */
export type Refusal = 'notSip' | 'malformed' | 'wrongKey' | 'tooLarge';

const MAX_KEY_LENGTH = 512;

const digestOf = (key: Buffer | string): Buffer => createHash('sha256').update(key).digest();

/** Turns HEP packets into JSON events. The HEP key goes no further. */
export class Translator {
  private readonly key: Buffer | undefined;
  private readonly nodes: readonly BridgeNode[];

  constructor({ key, nodes }: BridgeSettings) {
    this.key = key === undefined ? undefined : digestOf(key);
    this.nodes = nodes.map((node) => ({
      ...node,
      address: node.address && usualForm(node.address),
    }));
  }

  translate(bytes: Buffer, sender: string): KeyedEvent | Refusal {
    try {
      const packet = new HepPacket(bytes);
      const { keyAt } = packet;
      const given = keyAt ? bytes.subarray(keyAt + 6, packet.endOf(keyAt)) : '';
      if (this.key && !timingSafeEqual(this.key, digestOf(given))) return 'wrongKey';
      if (!packet.isSip) return 'notSip';
      const payload = packet.payload();
      const key = callIdOf(payload);
      const sip = isUtf8(payload)
        ? { sip: payload.toString() }
        : { sipBase64: payload.toString('base64') };
      const value = Buffer.from(
        JSON.stringify({ ...this.describe(packet, unmapped(sender)), ...sip }),
      );
      return value.length > MAX_RECORD_BYTES ? 'tooLarge' : { key, value };
    } catch (error) {
      if (error instanceof SipError) return 'notSip';
      if (!(error instanceof RecordError)) throw error;
      return error.code === 'too-large' ? 'tooLarge' : 'malformed';
    }
  }

  private describe(packet: HepPacket, sender: string): object {
    const node = this.nodes.find(
      ({ captureId = packet.captureId, address = sender }) =>
        captureId === packet.captureId && address === sender,
    );
    return {
      time: new Date(packet.time ?? Date.now()).toISOString(),
      // Many agents keep their default capture id, and two hosts are two clocks.
      node: node?.name ?? packet.nodeName ?? `${packet.agentName}@${sender}`,
      role: node?.role,
      correlationId: packet.correlationId ?? undefined,
      direction: directionOf(packet, sender),
      source: packet.source ?? undefined,
      destination: packet.destination ?? undefined,
    };
  }
}

/** SIP without a Call-ID or CSeq is published without a key, so that it is kept as a reject. */
function callIdOf(payload: Buffer): string | null {
  try {
    return parseBytes(payload).callId.slice(0, MAX_KEY_LENGTH);
  } catch (error) {
    if (error instanceof SipError && error.fault !== 'not-sip') return null;
    throw error;
  }
}

/** HEP does not give it, but it shows where the sender is just one of the two ends. */
function directionOf({ source, destination }: HepPacket, sender: string): 'in' | 'out' | undefined {
  const own = sender.includes(':') ? `[${sender}]:` : `${sender}:`;
  const sent = source?.startsWith(own) ?? false;
  const received = destination?.startsWith(own) ?? false;
  if (sent === received) return undefined;
  return sent ? 'out' : 'in';
}

/** A socket that listens on IPv6 shows an IPv4 sender as ::ffff:192.0.2.1. */
function unmapped(address: string): string {
  return address.replace(/^::ffff:(?=\d+\.)/, '');
}

function usualForm(address: string): string {
  return isIPv6(address)
    ? unmapped(new SocketAddress({ address, family: 'ipv6' }).address)
    : address;
}
