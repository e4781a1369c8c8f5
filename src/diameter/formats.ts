// The data formats of AVPs (RFC 6733 §4.2, §4.3).
import { isIPv4 } from 'node:net';

/** Bytes that are not Diameter. */
export class MalformedError extends Error {}

export interface FormatValues {
  OctetString: Buffer;
  UTF8String: string;
  Integer32: number;
  Unsigned32: number;
  Unsigned64: bigint;
  Time: Date;
  Address: string;
}

export type FormatName = keyof FormatValues;

export interface Format<Value> {
  /** Gives the offset at which the value ends. */
  write(value: Value, target: Buffer, at: number): number;
  read(data: Buffer): Value;
}

function fixed<Value>(
  size: number,
  write: Format<Value>['write'],
  read: Format<Value>['read'],
): Format<Value> {
  return {
    write,
    read(data) {
      if (data.length === size) return read(data);
      throw new MalformedError(`a value of ${size} octets has ${data.length}`);
    },
  };
}

const SECONDS_FROM_1900_TO_1970 = 2_208_988_800;
const [IPV4, IPV6] = [1, 2];
const UNKNOWN_ADDRESS = '0.0.0.0';

function addressOctets(address: string): Buffer {
  if (isIPv4(address)) return Buffer.from([0, IPV4, ...address.split('.').map(Number)]);
  // URL rewrites a dotted tail as hex groups.
  const [head = [], tail = []] = new URL(`aaa://[${address.replace(/%.*/, '')}]`).hostname
    .slice(1, -1)
    .split('::')
    .map((half) => half.split(':').filter(Boolean));
  const groups = [IPV6, ...head, ...Array<string>(8 - head.length - tail.length).fill(''), ...tail];
  return Buffer.from(groups.map((group) => String(group).padStart(4, '0')).join(''), 'hex');
}

export const FORMATS: { readonly [Name in FormatName]: Format<FormatValues[Name]> } = {
  OctetString: {
    write: (value, target, at) => at + value.copy(target, at),
    read: (data) => data,
  },
  UTF8String: {
    write: (value, target, at) => at + target.write(value, at),
    read: (data) => data.toString(),
  },
  Integer32: fixed(
    4,
    (value, target, at) => target.writeInt32BE(value, at),
    (data) => data.readInt32BE(),
  ),
  Unsigned32: fixed(
    4,
    (value, target, at) => target.writeUInt32BE(value, at),
    (data) => data.readUInt32BE(),
  ),
  Unsigned64: fixed(
    8,
    (value, target, at) => target.writeBigUInt64BE(value, at),
    (data) => data.readBigUInt64BE(),
  ),
  // The count wraps in 2036; a clear top bit then means the next era (RFC 4330 §3).
  Time: fixed(
    4,
    (value, target, at) =>
      target.writeUInt32BE((Math.floor(+value / 1000) + SECONDS_FROM_1900_TO_1970) >>> 0, at),
    (data) => {
      const seconds = data.readUInt32BE();
      const era = seconds < 2 ** 31 ? 2 ** 32 : 0;
      return new Date((seconds + era - SECONDS_FROM_1900_TO_1970) * 1000);
    },
  ),
  Address: {
    write: (value, target, at) => at + addressOctets(value).copy(target, at),
    // Some peers leave the family out, and other families exist. Neither is taken for an IP address.
    read(data) {
      const family = data.length > 2 ? data.readUInt16BE() : 0;
      if (family === IPV4 && data.length === 6) return data.subarray(2).join('.');
      if (family !== IPV6 || data.length !== 18) return UNKNOWN_ADDRESS;
      return data.toString('hex', 2).replace(/.{4}(?=.)/g, '$&:');
    },
  },
};
