import { isQuoted, split, unquote, type Parsed } from './syntax.js';

/** Reads P-Visited-Network-ID (RFC 7315 §5.3): the names, unquoted, each once. */
export function parseVisitedNetworks(text: string): Parsed<string[]> {
  const names = new Set<string>();
  let problem: string | null = null;
  for (const item of split(text, ',')) {
    const [written = ''] = item.startsWith(';') ? [] : split(item, ';');
    const name = unquote(written).trim();
    if (written.includes('"') && !isQuoted(written)) problem ??= 'a quote is not closed';
    else if (name) names.add(name);
    else problem ??= 'an item has no name';
  }
  if (names.size === 0) problem ??= 'it is empty';
  return { value: [...names], problem };
}
