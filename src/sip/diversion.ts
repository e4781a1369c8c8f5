import { parseAddresses } from './address-list.js';
import { parameterValue, type Parsed } from './syntax.js';

export interface DiversionEntry {
  /** The party that diverted. */
  readonly uri: string;
  readonly reason: string;
  readonly private: boolean;
}

/** Reads Diversion (RFC 5806 §4), newest first as written. */
export function parseDiversion(text: string): Parsed<DiversionEntry[]> {
  const { value, problem } = parseAddresses(text);
  const entries = value.map(({ bare, parameters }) => ({
    uri: bare,
    reason: parameterValue(parameters, 'reason')?.toLowerCase() || 'unknown',
    private: (parameterValue(parameters, 'privacy')?.toLowerCase() ?? 'off') !== 'off',
  }));
  return { value: entries, problem };
}
