import { parseAddresses } from './address-list.js';
import { parameterValue, type Parsed } from './syntax.js';

export interface RemoteParty {
  readonly uri: string;
  readonly private: boolean;
}

/** Reads Remote-Party-ID (draft-ietf-sip-privacy-04): the callers that a network has screened. */
export function parseScreenedCallers(text: string): Parsed<RemoteParty[]> {
  const { value, problem } = parseAddresses(text);
  const callers = value.flatMap(({ bare, parameters }) => {
    const word = (name: string): string | undefined =>
      parameterValue(parameters, name)?.toLowerCase();
    const screens = parameters.filter(({ name }) => name === 'screen');
    const isScreened =
      screens.length > 0 && screens.every(({ value }) => value?.toLowerCase() === 'yes');
    if (!isScreened || (word('party') ?? 'calling') !== 'calling') return [];
    return { uri: bare, private: !(word('privacy') ?? 'off').startsWith('off') };
  });
  return { value: callers, problem };
}
