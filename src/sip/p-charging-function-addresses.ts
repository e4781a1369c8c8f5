import { hasStrayQuote, parseParameter, split, type Parameter, type Parsed } from './syntax.js';

export interface ChargingFunctionAddresses {
  /** Offline charging, first choice first. */
  readonly ccf: readonly string[];
  /** Online charging, first choice first. */
  readonly ecf: readonly string[];
  readonly extensions: readonly Parameter[];
}

interface Entry {
  readonly kind: string;
  readonly rank: number;
  address: string;
}

// RFC 7315 writes ccf and ccf-2, RFC 3455 repeats ccf, and its draft wrote ccf1 and ccf2.
const ADDRESS_NAME = /^(ccf|ecf)(?:-?(\d{1,3}))?$/;

/** Reads P-Charging-Function-Addresses (RFC 7315 §5.5). */
export function parseChargingFunctionAddresses(text: string): Parsed<ChargingFunctionAddresses> {
  const entries: Entry[] = [];
  const extensions: Parameter[] = [];
  let problem: string | null = null;
  let unquotedUri: Entry | null = null;

  for (const part of split(text, ';,')) {
    const parameter = parseParameter(part);
    // A Diameter URI sent without quotes has parameters of its own (RFC 6733 §4.3.1).
    if (unquotedUri && (parameter.name === 'transport' || parameter.name === 'protocol')) {
      unquotedUri.address += `;${part}`;
      continue;
    }
    unquotedUri = null;
    const [, kind, rank = '1'] = ADDRESS_NAME.exec(parameter.name) ?? [];
    if (hasStrayQuote(part)) problem ??= 'a quote is not closed';
    else if (!kind) extensions.push(parameter);
    else if (!parameter.value) problem ??= `${parameter.name} is empty`;
    else {
      const entry = { kind, rank: Number(rank), address: parameter.value };
      entries.push(entry);
      if (!part.endsWith('"') && /^aaas?:\/\//i.test(entry.address)) unquotedUri = entry;
    }
  }
  if (entries.length === 0) problem ??= 'it names no ccf or ecf';

  entries.sort((a, b) => a.rank - b.rank);
  const addressesOf = (kind: string): string[] => [
    ...new Set(entries.filter((entry) => entry.kind === kind).map((entry) => entry.address)),
  ];
  return { value: { ccf: addressesOf('ccf'), ecf: addressesOf('ecf'), extensions }, problem };
}

/** One key for an address, whatever its case, quotes, brackets or `aaa://` wrapping. */
export function addressKey(address: string): string {
  const bare = address
    .trim()
    .toLowerCase()
    .replace(/^["<]|[">]$/g, '')
    .replace(/^aaas?:\/\//, '')
    .replace(/;.*/s, '');
  // The port tells two functions on one host apart, unless it is Diameter's usual one.
  const [, host = bare, port] = /^(\[[^\]]*\]|[^:]*):(\d+)$/.exec(bare) ?? [];
  return port && port !== '3868' && port !== '5868'
    ? `${host}:${port}`
    : host.replace(/^\[|\]$/g, '');
}
