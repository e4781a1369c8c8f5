import { parseNameAddr, type NameAddr } from './name-addr.js';
import { split, type Parsed } from './syntax.js';
import { bareUri } from './uri.js';

export interface Address extends NameAddr {
  /** The URI without parameters or headers. */
  readonly bare: string;
}

/** A user part may have a comma too, but no scheme after it. */
const BEFORE_NEXT_URI = /[,\s]\s{0,8}(?=(?:sips?|tel):)/i;

/**
 * Reads a comma list of URIs, with or without brackets, and leaves out what is not one. This is all
 * there is to P-Associated-URI, which may be empty (RFC 3455 §5.1).
 */
export function parseAddressList(text: string): Parsed<Address[]> {
  const addresses: Address[] = [];
  let problem: string | null = null;
  for (const item of split(text, ',')) {
    const { uri, parameters } = parseNameAddr(item);
    const uris = uri.split(BEFORE_NEXT_URI);
    if (uris.length > 1) problem = 'several URIs share one pair of brackets';
    for (const one of uris) {
      const bare = bareUri(one.trimEnd());
      if (bare === null || /[\s<>"]/.test(bare)) problem = 'an item is not a URI';
      else addresses.push({ uri: one, parameters, bare });
    }
  }
  return { value: addresses, problem };
}

/** Reads a header that needs at least one URI, such as P-Called-Party-ID (RFC 7315 §5.2). */
export function parseAddresses(text: string): Parsed<Address[]> {
  const { value, problem } = parseAddressList(text);
  return { value, problem: problem ?? (value.length === 0 ? 'it is empty' : null) };
}
