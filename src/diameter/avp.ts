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

/** The names of the AVPs that would be written, at any depth. */
export function namesIn(avps: Avps): AvpName[] {
  return (Object.keys(avps) as AvpName[]).flatMap((name) =>
    allOf(avps, name).flatMap((value) =>
      DICTIONARY[name].format === 'Grouped' ? [name, ...namesIn(value as Avps)] : [name],
    ),
  );
}

/** A copy that lacks these AVPs, at any depth. */
export function without(avps: Avps, names: readonly AvpName[]): Avps {
  if (names.length === 0) return avps;
  const inner = (value: unknown): unknown =>
    Array.isArray(value) ? value.map(inner) : value && without(value, names);
  const kept = (Object.keys(avps) as AvpName[]).filter((name) => !names.includes(name));
  return Object.fromEntries(
    kept.map((name) => [
      name,
      DICTIONARY[name].format === 'Grouped' ? inner(avps[name]) : avps[name],
    ]),
  );
}

/** Gives the offset at which they end. */
export function writeAvps(avps: Avps, target: Buffer, start: number): number {
  let at = start;
  for (const name of Object.keys(avps) as AvpName[]) {
    for (const value of allOf(avps, name)) at = writeAvp(DICTIONARY[name], value, target, at);
  }
  return at;
}

function writeAvp(definition: Definition, value: unknown, target: Buffer, at: number): number {
  const { code, vendor, mandatory, format } = definition;
  const content = at + headerSize(vendor !== 0);
  let end =
    format === 'Grouped'
      ? writeAvps(value as Avps, target, content)
      : (FORMATS[format] as Format<unknown>).write(value, target, content);
  target.writeUInt32BE(code, at);
  target[at + 4] = (vendor ? VENDOR_BIT : 0) | (mandatory ? MANDATORY_BIT : 0);
  target.writeUIntBE(end - at, at + 5, 3);
  if (vendor) target.writeUInt32BE(vendor, at + 8);
  while (end % 4 !== 0) target[end++] = 0;
  return end;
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
