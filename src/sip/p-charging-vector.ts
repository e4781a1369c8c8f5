import { parseIoi, type Ioi } from './ioi.js';
import { hasStrayQuote, parseParameter, split, type Parameter, type Parsed } from './syntax.js';
import { parseTransitIoi, type TransitIoi } from './transit-ioi.js';

export interface ChargingVector {
  readonly icid: string | null;
  readonly icidGeneratedAt: string | null;
  readonly origIoi: Ioi | null;
  readonly termIoi: Ioi | null;
  readonly transitIoi: readonly TransitIoi[];
  readonly relatedIcid: string | null;
  readonly relatedIcidGeneratedAt: string | null;
  /** Every other parameter, such as the access network's charging information. */
  readonly extensions: readonly Parameter[];
  /** Another vector follows on its line, as when a proxy folds two headers into one. */
  readonly isFolded?: true;
}

const KNOWN = new Set([
  'icid-value',
  'icid-generated-at',
  'orig-ioi',
  'term-ioi',
  'transit-ioi',
  'related-icid',
  'related-icid-generated-at',
]);

const HAS_ICID = /(?:^|;)\s*icid(?:-value)?\s*=/i;

/** Reads P-Charging-Vector: RFC 7315 §5.6, RFC 3455 §5.6, and the draft that wrote `icid=`. */
export function parseChargingVector(text: string): Parsed<ChargingVector> {
  const known = new Map<string, string>();
  const extensions: Parameter[] = [];
  const { parts, isFolded, hasComma } = partsOfFirstVector(text);
  let problem = hasComma ? 'a comma stands for a semicolon' : null;

  for (const part of parts) {
    const parameter = parseParameter(part);
    const name = parameter.name === 'icid' ? 'icid-value' : parameter.name;
    if (hasStrayQuote(part)) problem ??= 'a quote is not closed';
    else if (!KNOWN.has(name)) extensions.push(parameter);
    else if (!parameter.value) problem ??= `${name} is empty`;
    else if (!known.has(name)) known.set(name, parameter.value);
    else if (known.get(name) !== parameter.value) problem ??= `${name} is given twice`;
  }
  if (!known.has('icid-value')) problem ??= 'icid-value is missing';

  const transit = parseTransitIoi(known.get('transit-ioi') ?? '');
  return {
    value: {
      icid: known.get('icid-value') ?? null,
      icidGeneratedAt: known.get('icid-generated-at') ?? null,
      origIoi: parseIoi(known.get('orig-ioi') ?? ''),
      termIoi: parseIoi(known.get('term-ioi') ?? ''),
      transitIoi: transit.value,
      relatedIcid: known.get('related-icid') ?? null,
      relatedIcidGeneratedAt: known.get('related-icid-generated-at') ?? null,
      extensions,
      isFolded: isFolded || undefined,
    },
    problem: problem ?? transit.problem,
  };
}

/** A comma before a parameter's name ends a value. Any other may be in a list without its quotes. */
function partsOfFirstVector(text: string): {
  parts: string[];
  isFolded: boolean;
  hasComma: boolean;
} {
  if (!text.includes(',')) return { parts: split(text, ';'), isFolded: false, hasComma: false };
  const [first = '', ...pieces] = split(text, ',');
  let vector = first;
  let [hasIcid, isFolded, hasComma] = [HAS_ICID.test(first), false, false];
  for (const piece of pieces) {
    const isParameter = /^[\w-]+\s*=/.test(piece);
    const bringsIcid = HAS_ICID.test(piece);
    isFolded = isParameter && hasIcid && bringsIcid;
    if (isFolded) break;
    hasIcid ||= bringsIcid;
    hasComma ||= isParameter;
    vector += (isParameter ? ';' : ',') + piece;
  }
  return { parts: split(vector, ';'), isFolded, hasComma };
}
