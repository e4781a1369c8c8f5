import { FACT } from '../legs/message-facts.js';
import { valueOf, type Sighting } from '../legs/sighting.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import type { Transfer } from '../session.js';
import { firstOf } from '../support/lists.js';

const factIn = (requests: readonly Sighting[], name: string): string | null =>
  firstOf(requests, (request) => valueOf(request, name));

export function chargeInfoOf(requests: readonly Sighting[]): string | null {
  return factIn(requests, FACT.chargeInfo);
}

export function transferOf({ view: { leg, requests } }: JudgedLeg): Transfer | null {
  if (leg.method !== 'INVITE') return null;
  const by = factIn(requests, FACT.referredBy);
  const replaces = factIn(requests, FACT.replaces);
  return by === null && replaces === null ? null : { by, replaces };
}

/** At the hop that gives the start, so that the post-dial delay is on one clock. */
export function ringingAtOf({ view }: JudgedLeg): number | undefined {
  return view.hops[0]?.nearResponses.find(
    ({ status }) => status !== null && status >= 180 && status < 190,
  )?.time;
}
