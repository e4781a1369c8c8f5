import { parameterValue, parseParameter, split } from './syntax.js';

/** The names in a challenge or in credentials (RFC 3261 §22.4). Nothing secret is read. */
export function parseDigest(text: string): { realm: string; user: string | null } | null {
  const scheme = /^digest\s/i.exec(text)?.[0];
  if (!scheme) return null;
  const parameters = split(text.slice(scheme.length), ',').map(parseParameter);
  return {
    realm: parameterValue(parameters, 'realm') ?? '',
    user: parameterValue(parameters, 'username') || null,
  };
}
