// All that discovery needs of a leg: which host handed the call to which, and when.
import { judge } from '../correlate.js';
import { isResponseTo } from '../legs/hop.js';
import { destinationHostOf, sourceHostOf } from '../legs/hosts.js';
import { digestUserOf } from '../legs/identity-facts.js';
import { mergeLeg, type Leg } from '../legs/leg.js';
import { FACT } from '../legs/message-facts.js';
import { calledPartyOf, callingPartyOf } from '../legs/parties.js';
import { isFinal, isSuccess, valueOf, type Sighting } from '../legs/sighting.js';
import { addressKeyOf } from '../network/address-set.js';
import { parseIpRange } from '../network/ip-range.js';
import { durationOf, type JudgedLeg } from '../outcome/outcome.js';
import type { Policy } from '../policy.js';
import { distinct, groupBy } from '../support/lists.js';

/** An INVITE on its way from one host to the next. A host is null where the events do not name it. */
export interface Handover {
  readonly source: string | null;
  readonly destination: string | null;
  /** The handover of the same leg that brought it to `source`, which is then a proxy. */
  readonly previous: Handover | undefined;
  readonly caller: string | null;
  readonly callee: string | null;
  readonly user: string | null;
  readonly trunk: string | null;
  readonly isAnswered: boolean;
  /** One for each node that reported it. */
  readonly timings: readonly Timing[];
}

export interface Timing {
  readonly startedAt: number;
  /** Of its final response. */
  readonly decidedAt: number | null;
  readonly endedAt: number | null;
}

/** Gathers the handovers of calls, and lets their legs go. */
export class Survey {
  readonly handovers: Handover[] = [];
  /** The first spelling of each host, by its `addressKeyOf`. */
  private readonly spellings = new Map<string, string>();

  constructor(private readonly policy: Policy) {}

  add(legs: Iterable<Leg>): this {
    for (const leg of legs) {
      if (leg.method !== 'INVITE') continue;
      for (const call of judge(mergeLeg(undefined, leg), this.policy)) this.addCall(call);
    }
    return this;
  }

  private addCall(call: JudgedLeg): void {
    const endsOf = (request: Sighting): (string | null)[] =>
      [sourceHostOf(request), destinationHostOf(request)].map((host) => this.spelt(host));
    const found: Handover[] = [];
    for (const requests of groupBy(call.view.requests, (one) => endsOf(one).join('\n')).values()) {
      const [source = null, destination = null] = requests[0] ? endsOf(requests[0]) : [];
      if (source === destination) continue;
      const previous = found.findLast((one) => source !== null && one.destination === source);
      found.push({ source, destination, previous, ...contentOf(requests, call) });
    }
    this.handovers.push(...found);
  }

  /** An event can name anything as its source, and in the settings some texts stand for many hosts. */
  private spelt(host: string | null): string | null {
    if (host === null || !/^[\w[:][\w.:[\] -]{0,126}(?<! )$/.test(host)) return null;
    if (/^\d+\.[\d.]*$/.test(host) && !parseIpRange(host)) return null;
    const key = addressKeyOf(host);
    if (!this.spellings.has(key)) this.spellings.set(key, host);
    return this.spellings.get(key) ?? host;
  }
}

function contentOf(
  requests: readonly Sighting[],
  { view, outcome }: JudgedLeg,
): Omit<Handover, 'source' | 'destination' | 'previous'> {
  const finals = view.responses
    .filter((response) => isFinal(response) && requests.some((one) => isResponseTo(one, response)))
    .sort((a, b) => a.time - b.time);
  const answer = finals.find(isSuccess);
  const last = requests.find((one) => answer && isResponseTo(one, answer)) ?? requests.at(-1);
  const talkMs = answer && outcome.state === 'completed' ? durationOf(outcome) : null;
  const timings = distinct(requests.map(({ node }) => node)).map((node): Timing => {
    const isHere = (sighting: Sighting): boolean => sighting.node === node;
    const here = finals.filter(isHere);
    const decidedAt = (here.find(isSuccess) ?? here.at(-1))?.time ?? null;
    return {
      startedAt: Math.min(...requests.filter(isHere).map(({ time }) => time)),
      decidedAt,
      endedAt: decidedAt === null || talkMs === null ? null : decidedAt + talkMs,
    };
  });
  return {
    caller: callingPartyOf(requests),
    callee: last ? calledPartyOf(last) : null,
    user: last ? digestUserOf(last, view.responses) : null,
    trunk: (last && valueOf(last, FACT.trunk)) ?? null,
    isAnswered: answer !== undefined,
    timings,
  };
}
