import { partyKey } from '../../sip/uri.js';
import { append, compareText, distinct } from '../support/lists.js';
import type { BrokenBody } from './broken-body.js';
import { linksOf, MAX_LINKS, type Link } from './links.js';
import { factKey, isRegistration, mergeFacts } from './merge-facts.js';
import type { RegistrationFact } from './registration-facts.js';
import { expiryOf, type Registration } from './registration.js';

/** A registration as it stood at some time. */
export interface InForce {
  readonly aor: string;
  readonly since: number;
  readonly visitedNetworks: readonly string[];
  /** Null if the registrar does not say. */
  readonly associatedUris: readonly string[] | null;
}

/** Only this many of the latest entries before a call count, however long the history is. */
export const ENTRIES_THAT_COUNT = 4;

const timeOf = ({ at }: Registration): number => at ?? Infinity;

/** Who was registered when. */
export class Registry {
  private readonly links = new Map<string, Link[]>();
  private readonly histories = new Map<string, Registration[]>();
  private readonly brokenBodies = new Map<string, BrokenBody[]>();

  /** A store gives its own links, and of the facts only those that will be asked for. */
  constructor(facts: readonly RegistrationFact[], links?: readonly Link[]) {
    const merged = [...mergeFacts(facts).values()];
    for (const fact of merged) {
      if (fact.kind === 'broken-body') append(this.brokenBodies, fact.callId, fact);
      else if (isRegistration(fact) && fact.at !== null) append(this.histories, fact.aor, fact);
    }
    for (const history of this.histories.values()) {
      history.sort((a, b) => timeOf(a) - timeOf(b) || compareText(factKey(a), factKey(b)));
    }
    const all = links ?? merged.flatMap(linksOf);
    for (const link of new Map(all.map((one) => [`${one.uri}\n${one.aor}`, one])).values()) {
      append(this.links, link.key, link);
    }
  }

  get isEmpty(): boolean {
    return this.histories.size === 0 && this.brokenBodies.size === 0;
  }

  /** The registrations that covered a party at that time, the latest first. */
  inForce(key: string, time: number): InForce[] {
    const links = this.links.get(key) ?? [];
    if (links.length > MAX_LINKS) return [];
    const recent = distinct(links.map(({ aor }) => aor)).map((aor) => this.recent(aor, time));
    const isParty = (uri: string): boolean => partyKey(uri) === key;
    // A notice can end an associated identity and leave the address that registered it.
    const notices = recent.flatMap(([last]) =>
      last?.kind === 'notice' && isParty(last.aor) ? timeOf(last) : [],
    );
    const endedAt = Math.max(...notices);
    return recent
      .flatMap((entries) => inForceOf(entries, time) ?? [])
      .filter(
        ({ aor, since, associatedUris }) =>
          isParty(aor) || (since > endedAt && associatedUris?.some(isParty)),
      )
      .sort((a, b) => b.since - a.since || compareText(a.aor, b.aor));
  }

  brokenBodiesOf(callKey: string): BrokenBody[] {
    return (this.brokenBodies.get(callKey) ?? []).toSorted((a, b) => compareText(a.node, b.node));
  }

  /** The entries that count at that time, the latest first. */
  private recent(aor: string, time: number): Registration[] {
    const history = this.histories.get(aor) ?? [];
    let end = 0;
    for (let after = history.length; end < after;) {
      const middle = (end + after) >> 1;
      if ((history[middle]?.at ?? Infinity) <= time) end = middle + 1;
      else after = middle;
    }
    return history.slice(Math.max(end - ENTRIES_THAT_COUNT, 0), end).reverse();
  }
}

/** RFC 3261 §10.3: each 2xx lists all bindings, so the latest says whether any is left. */
function inForceOf(entries: readonly Registration[], time: number): InForce | null {
  const [last] = entries;
  if (!last || (expiryOf(last) ?? time) <= time) return null;
  // A device that has left does not say where the others are.
  const left = new Set<string>();
  const current = entries.find(({ callId, askedSeconds }) => {
    if (askedSeconds === 0) left.add(callId);
    return !left.has(callId);
  });
  return {
    aor: last.aor,
    since: timeOf(last),
    visitedNetworks: current?.visitedNetworks ?? [],
    // A third-party REGISTER to an application server is answered without the header.
    associatedUris: entries.find((entry) => entry.associatedUris)?.associatedUris ?? null,
  };
}
