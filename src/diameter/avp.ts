// Attribute-value pairs (RFC 6733 §4.1), as a tree of objects keyed by the AVPs' names.
import { DICTIONARY, type AvpName, type Definition } from './dictionary.js';
import { FORMATS, MalformedError, type Format, type FormatValues } from './formats.js';

type ValueOf<Name extends AvpName> = (FormatValues & {
  Grouped: Avps;
})[(typeof DICTIONARY)[Name]['format']];

/** In the order of the keys. A list repeats an AVP, and null or undefined leaves it out. */
export type Avps = { readonly [Name in AvpName]?: ValueOf<Name> | ValueOf<Name>[] | null };

const VENDOR_BIT = 0x80;
const MANDATORY_BIT = 0x40;
const MAX_DEPTH = 16;

const NAMES = new Map(
  Object.entries(DICTIONARY).map(([name, { vendor, code }]) => [`${vendor}:${code}`, name]),
) as ReadonlyMap<string, AvpName>;

const padded = (length: number): number => (length + 3) & ~3;
const headerSize = (hasVendor: boolean): number => (hasVendor ? 12 : 8);

export function allOf<Name extends AvpName>(avps: Avps, name: Name): ValueOf<Name>[] {
  const value: unknown = avps[name] ?? [];
  return (Array.isArray(value) ? value : [value]) as ValueOf<Name>[];
}

export function oneOf<Name extends AvpName>(avps: Avps, name: Name): ValueOf<Name> | undefined {
  return allOf(avps, name)[0];
}

function forEachAvp(avps: Avps, visit: (definition: Definition, value: unknown) => void): void {
  for (const name of Object.keys(avps) as AvpName[]) {
    for (const value of allOf(avps, name)) visit(DICTIONARY[name], value);
  }
}

const GROUPED: Omit<Format<Avps>, 'read'> = { sizeOf: sizeOfAvps, write: writeAvps };

const formatOf = ({ format }: Definition): Omit<Format<unknown>, 'read'> =>
  format === 'Grouped' ? GROUPED : FORMATS[format];

export function sizeOfAvps(avps: Avps): number {
  let size = 0;
  forEachAvp(avps, (definition, value) => {
    size += headerSize(definition.vendor !== 0) + padded(formatOf(definition).sizeOf(value));
  });
  return size;
}

/** `target` must be zeroed, for the padding. */
export function writeAvps(avps: Avps, target: Buffer, start: number): void {
  let at = start;
  forEachAvp(avps, (definition, value) => {
    const { code, vendor, mandatory } = definition;
    const format = formatOf(definition);
    const header = headerSize(vendor !== 0);
    const length = header + format.sizeOf(value);
    target.writeUInt32BE(code, at);
    target[at + 4] = (vendor ? VENDOR_BIT : 0) | (mandatory ? MANDATORY_BIT : 0);
    target.writeUIntBE(length, at + 5, 3);
    if (vendor) target.writeUInt32BE(vendor, at + 8);
    format.write(value, target, at + header);
    at += padded(length);
  });
}

/** Passes over the AVPs that the dictionary lacks. */
export function readAvps(data: Buffer, depth = 0): Avps {
  if (depth > MAX_DEPTH) throw new MalformedError('groups are nested too deep');
  const avps: Partial<Record<AvpName, unknown>> = {};
  for (let at = 0; at < data.length;) {
    if (at + 8 > data.length) throw new MalformedError('an AVP header is cut short');
    const code = data.readUInt32BE(at);
    const hasVendor = (data.readUInt8(at + 4) & VENDOR_BIT) !== 0;
    const length = data.readUIntBE(at + 5, 3);
    if (length < headerSize(hasVendor) || at + length > data.length)
      throw new MalformedError(`AVP ${code} has an impossible length`);

    const name = NAMES.get(`${hasVendor ? data.readUInt32BE(at + 8) : 0}:${code}`);
    if (name) {
      const { format } = DICTIONARY[name];
      const content = data.subarray(at + headerSize(hasVendor), at + length);
      const value =
        format === 'Grouped' ? readAvps(content, depth + 1) : FORMATS[format].read(content);
      const earlier = avps[name];
      if (Array.isArray(earlier)) earlier.push(value);
      else avps[name] = earlier === undefined ? value : [earlier, value];
    }
    at += padded(length);
  }
  return avps as Avps;
}
