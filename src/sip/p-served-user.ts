import { parseAddresses } from './address-list.js';
import { parameterValue, type Parameter, type Parsed } from './syntax.js';

const SESSION_CASES = ['orig-cdiv', 'orig', 'term'] as const;
const REG_STATES = ['reg', 'unreg'] as const;

export interface ServedUser {
  readonly uri: string;
  readonly sessionCase: (typeof SESSION_CASES)[number] | null;
  readonly regState: (typeof REG_STATES)[number] | null;
}

/** Reads P-Served-User (RFC 5502 §6, RFC 8498 §6). It should hold one value; all are given. */
export function parseServedUsers(text: string): Parsed<ServedUser[]> {
  const addresses = parseAddresses(text);
  let { problem } = addresses;

  /** RFC 8498 writes `orig-cdiv` bare, and its call flows do the same with `term`. */
  function choice<T extends string>(
    parameters: readonly Parameter[],
    name: string,
    words: readonly T[],
  ): T | null {
    const value = parameterValue(parameters, name)?.toLowerCase();
    const word = words.find((one) => one === value || parameterValue(parameters, one) === null);
    if (value !== undefined && !word) problem ??= `${name} has an unknown value`;
    return word ?? null;
  }

  const users = addresses.value.map(({ bare, parameters }) => ({
    uri: bare,
    sessionCase: choice(parameters, 'sescase', SESSION_CASES),
    regState: choice(parameters, 'regstate', REG_STATES),
  }));
  return { value: users, problem };
}
