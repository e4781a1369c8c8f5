import { parseAddresses, type Address } from './address-list.js';
import { parsePrivacy } from './privacy.js';
import { parameterValue, parseParameter, type Parameter, type Parsed } from './syntax.js';
import { bareUri, unescaped } from './uri.js';

export interface HistoryEntry {
  readonly uri: string;
  /** Dotted integers; null if it is missing or is not that. */
  readonly index: string | null;
  /** The index of the entry that this one was made from: the value of `mp`, `rc` or `np`. */
  readonly source: string | null;
  /** `rc` or `np`: the target is still the same user. */
  readonly sameUser: boolean;
  /** Why the request was diverted to this entry, and from whom (RFC 4458 §2). */
  readonly cause: number | null;
  readonly target: string | null;
  readonly private: boolean;
}

/** Reads History-Info (RFC 7044 §5), in the order written. */
export function parseHistoryInfo(text: string): Parsed<HistoryEntry[]> {
  const { value, problem } = parseAddresses(text);
  const entries = value.map(entryOf);
  const unindexed = entries.some(({ index }) => index === null);
  return { value: entries, problem: problem ?? (unindexed ? 'an entry has no index' : null) };
}

function entryOf({ uri, bare, parameters }: Address): HistoryEntry {
  const [beforeHeaders = '', headers = ''] = uri.split('?', 2);
  // Some nodes write the cause outside the brackets.
  const own = [...beforeHeaders.split(';').slice(1).map(parseParameter), ...parameters];
  const cause = parameterValue(own, 'cause') ?? '';
  const privacy = parameterValue(headers.split('&').map(parseParameter), 'privacy') ?? '';
  const mapped = indexIn(parameters, 'mp');
  const kept = indexIn(parameters, 'rc') ?? indexIn(parameters, 'np');
  return {
    uri: bare,
    index: indexIn(parameters, 'index'),
    source: mapped ?? kept,
    sameUser: mapped === null && kept !== null,
    cause: /^\d{3}$/.test(cause) ? Number(cause) : null,
    target: bareUri(unescaped(parameterValue(own, 'target') ?? '')),
    private: parsePrivacy(unescaped(privacy)).some((value) => value !== 'none'),
  };
}

function indexIn(parameters: readonly Parameter[], name: string): string | null {
  const index = parameterValue(parameters, name);
  return index?.split('.').every((level) => /^\d{1,9}$/.test(level)) ? index : null;
}
