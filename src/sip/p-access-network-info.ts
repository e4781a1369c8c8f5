import { parseCellId } from './cell-id.js';
import {
  hasStrayQuote,
  isQuoted,
  parseParameter,
  split,
  type Parameter,
  type Parsed,
} from './syntax.js';

export interface AccessNetwork {
  /** The access type or class, as written. */
  readonly type: string;
  readonly networkProvided: boolean;
  readonly mcc: string | null;
  readonly mnc: string | null;
  readonly area: string | null;
  readonly cell: string | null;
  /** A WLAN node or a fixed line. */
  readonly location: string | null;
  /** The parameters that the fields above do not fully give, as written. */
  readonly raw: string | null;
}

const LOCATIONS: ReadonlySet<string> = new Set([
  'i-wlan-node-id',
  'dsl-location',
  'eth-location',
  'fiber-location',
  'gstn-location',
]);

const USUAL_LOCATIONS: readonly (readonly [type: RegExp, name: string])[] = [
  [/DSL|G\.FAST/i, 'dsl-location'],
  [/802\.3/, 'eth-location'],
  [/PON/i, 'fiber-location'],
  [/GSTN/i, 'gstn-location'],
];

/** The parameter that a `location` of this access type came in, unless `raw` has another. */
export function usualLocationName(type: string): string {
  return USUAL_LOCATIONS.find(([pattern]) => pattern.test(type))?.[1] ?? 'i-wlan-node-id';
}

const TOKEN = /^[\w.!%*+`'~-]+$/;
const MAC_ADDRESS = /^[\da-f]{2}([:-]?[\da-f]{2}){5}$/i;

/**
 * Reads P-Access-Network-Info (RFC 7315 §5.4, RFC 7913 §2). A problem never quotes the input, which
 * tells where a person is.
 */
export function parseAccessNetworkInfo(text: string): Parsed<AccessNetwork[]> {
  const items: AccessNetwork[] = [];
  let problem: string | null = null;
  for (const item of split(text, ',')) {
    const [type = '', ...parts] = split(item, ';');
    if (TOKEN.test(type)) items.push(accessNetworkOf(type, parts));
    else problem ??= 'an item does not start with an access type';
    // RFC 3455 §5.4 allowed a quoted string with no name.
    if (parts.some((part) => !isQuoted(part) && hasStrayQuote(part))) {
      problem ??= 'a quote is not closed';
    }
  }
  if (items.length === 0) problem ??= 'it is empty';
  return { value: items, problem };
}

function accessNetworkOf(type: string, parts: readonly string[]): AccessNetwork {
  const parameters = parts.map((written) => ({ written, ...parseParameter(written) }));
  const cells = parameters.map(({ name, value }) => parseCellId(type, name, value ?? ''));
  const cell = cells.find((one) => one?.complete) ?? cells.find(Boolean);
  const place = parameters.find(
    ({ name, value, written }) => LOCATIONS.has(name) && value && !hasStrayQuote(written),
  );
  const location = place?.value ?? null;
  const isMac = place?.name === 'i-wlan-node-id' && MAC_ADDRESS.test(location ?? '');
  const undecoded = parameters.filter(
    (parameter, at) =>
      (parameter !== place || parameter.name !== usualLocationName(type)) &&
      !isNetworkProvided(parameter) &&
      !(cell?.complete && cells[at] === cell),
  );
  return {
    type,
    networkProvided: parameters.some(isNetworkProvided),
    mcc: cell?.mcc ?? null,
    mnc: cell?.mnc ?? null,
    area: cell?.area ?? null,
    cell: cell?.cell ?? null,
    location: location && isMac ? location.toUpperCase() : location,
    raw: undecoded.map(({ written }) => written).join(';') || null,
  };
}

function isNetworkProvided({ name, value }: Parameter): boolean {
  return name === 'network-provided' && value === null;
}
