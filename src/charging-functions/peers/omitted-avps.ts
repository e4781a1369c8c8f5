import { namesIn, without } from '../../diameter/avp.js';
import { DICTIONARY, type AvpName } from '../../diameter/dictionary.js';
import { takeEndToEndIds, type Request } from '../../diameter/message.js';
import { log } from '../../support/log.js';
import type { PeerSettings } from '../settings.js';
import type { Verdict } from './verdict.js';

/** RFC 6733 §7.1: invalid AVP bits; AVP unsupported, invalid, not allowed; invalid bit combination. */
const ABOUT_AN_AVP: ReadonlySet<number | null> = new Set([3009, 5001, 5004, 5008, 5016]);

/** Leaves out the AVPs that a peer's settings name, and learns which optional ones it refuses. */
export class OmittedAvps {
  private names: readonly AvpName[];

  constructor(private readonly peer: PeerSettings) {
    this.names = peer.omitAvps;
  }

  /** Asks again with less for as long as the peer objects to an AVP whose M bit is clear. */
  async ask(whole: Request, ask: (request: Request) => Promise<Verdict>): Promise<Verdict> {
    let request = { ...whole, avps: without(whole.avps, this.names) };
    const dropped: AvpName[] = [];
    for (;;) {
      const verdict = await ask(request);
      const blamed = blamedIn(request, verdict);
      if (blamed.length === 0) {
        if (verdict.outcome === 'accepted' || verdict.outcome === 'short') this.learn(dropped);
        return verdict;
      }
      dropped.push(...blamed);
      request = { ...request, endToEndId: takeEndToEndIds(), avps: without(request.avps, blamed) };
    }
  }

  private learn(dropped: readonly AvpName[]): void {
    const avps = dropped.filter((name) => !this.names.includes(name));
    if (avps.length === 0) return;
    this.names = [...this.names, ...avps];
    const { kind, address: peer } = this.peer;
    log.warn({ kind, peer, avps }, 'a charging function refuses these AVPs, so they are left out');
  }
}

/** An answer may name the AVP, a group that it is in, or nothing. */
function blamedIn({ avps }: Request, { resultCode, failedAvp }: Verdict): AvpName[] {
  if (!ABOUT_AN_AVP.has(resultCode)) return [];
  const sent = [...new Set(namesIn(avps))];
  const optional = sent.filter((name) => !DICTIONARY[name].mandatory);
  const named = sent.find((name) => DICTIONARY[name].code === failedAvp);
  if (named === undefined) return optional;
  if (optional.includes(named)) return [named];
  const isGroup = DICTIONARY[named].format === 'Grouped';
  const outside = namesIn(without(avps, [named]));
  return isGroup ? optional.filter((name) => !outside.includes(name)) : [];
}
