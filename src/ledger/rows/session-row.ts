// A session is stored as columns for what SQL filters and sums, and JSON for the rest.
import {
  NO_ROUTING,
  ROUTING_KEYS,
  type Routing,
  type Selection,
  type Session,
} from '../../correlation/session.js';
import { boundedKey } from '../../correlation/support/bounded-key.js';
import { isoTime } from '../../correlation/support/time.js';
import type { SessionColumns } from './entities.js';
import {
  chargesOfStored,
  linksOfStored,
  storedCharges,
  storedLinks,
  usualE164,
  type StoredCharge,
  type StoredLink,
} from './stored-charges.js';
import { hopsOf, or, storedHops, unless, type StoredHop } from './stored-hops.js';

type Details = Partial<Omit<Session, 'hops' | 'charges' | 'links'>> & {
  hops: StoredHop[];
  charges?: StoredCharge[];
  links?: StoredLink[];
};

const unlessEmpty = <T>(list: T[]): T[] | undefined => (list.length > 0 ? list : undefined);

function storedSelection({ candidates, selected }: Selection): object | undefined {
  return candidates.length > 0 ? { candidates, selected } : undefined;
}

/** Most calls end up at the party that was called, so that destination goes without saying. */
function storedRouting({ routing, calledParty }: Session): Partial<Routing> | undefined {
  let stored: Partial<Routing> | undefined;
  for (const key of ROUTING_KEYS) {
    if (routing[key] !== (key === 'destination' ? calledParty : null))
      (stored ??= {})[key] = routing[key];
  }
  return stored;
}

/** The `details` column. It leaves out what has a column of its own, and what is empty. */
export function detailsOf(session: Session): string {
  const { icid, transitIoi, privacy, access } = session;
  return JSON.stringify({
    icid: icid !== null && icid !== boundedKey(icid) ? icid : undefined,
    icidGeneratedAt: session.icidGeneratedAt ?? undefined,
    otherIcids: unlessEmpty(session.otherIcids),
    relatedIcids: unlessEmpty(session.relatedIcids),
    callIds: session.callIds,
    calledPartyId: session.calledPartyId ?? undefined,
    ioiPairs: unlessEmpty(session.ioiPairs),
    transitIoi: transitIoi.request.length + transitIoi.response.length > 0 ? transitIoi : undefined,
    ccf: storedSelection(session.ccf),
    ecf: storedSelection(session.ecf),
    servedUsers: unlessEmpty(session.servedUsers),
    diversions: unlessEmpty(session.diversions),
    chargedParties: unlessEmpty(session.chargedParties),
    privacy: privacy.caller || privacy.callee ? privacy : undefined,
    visitedNetworks: unlessEmpty(session.visitedNetworks),
    roaming: session.roaming ?? undefined,
    associatedUris: unlessEmpty(session.associatedUris),
    access: access.caller || access.callee ? access : undefined,
    hops: storedHops(session.hops, session),
    findings: unlessEmpty(session.findings),
    kind: session.kind ?? undefined,
    ringingAt: session.ringingAt ?? undefined,
    releaseCause: session.releaseCause ?? undefined,
    media: unlessEmpty(session.media),
    routing: storedRouting(session),
    chargeInfo: session.chargeInfo ?? undefined,
    verstat: session.verstat ?? undefined,
    transfer: session.transfer ?? undefined,
    expires: session.expires ?? undefined,
    assertedIdentities: unlessEmpty(session.assertedIdentities),
    charges: unlessEmpty(storedCharges(session)),
    account: session.account ?? undefined,
    callingE164: unless(session.callingE164, usualE164(session.callingParty, session.rules)),
    calledE164: unless(session.calledE164, usualE164(session.calledParty, session.rules)),
    authenticatedUser: session.authenticatedUser ?? undefined,
    headers: Object.keys(session.headers).length > 0 ? session.headers : undefined,
    links: unlessEmpty(storedLinks(session)),
    rules: session.rules ?? undefined,
    relatedIcidGeneratedAt: session.relatedIcidGeneratedAt ?? undefined,
    accessCharging: unlessEmpty(session.accessCharging),
  });
}

export function sessionOfRow(row: SessionColumns, settled: boolean): Session {
  const details = row.details as Details;
  const session: Session = {
    id: row.id,
    icid: details.icid ?? row.icid,
    icidGeneratedAt: details.icidGeneratedAt ?? null,
    otherIcids: details.otherIcids ?? [],
    relatedIcids: details.relatedIcids ?? [],
    callIds: details.callIds ?? [],
    method: row.method,
    state: row.state,
    statusCode: row.statusCode,
    startedAt: isoTime(row.startedAt?.getTime()),
    answeredAt: isoTime(row.answeredAt?.getTime()),
    endedAt: isoTime(row.endedAt?.getTime()),
    durationMs: row.durationMs === null ? null : Number(row.durationMs),
    endedBy: row.endedBy,
    callingParty: row.callingParty,
    calledParty: row.calledParty,
    calledPartyId: details.calledPartyId ?? null,
    origIoi: row.origIoi,
    termIoi: row.termIoi,
    ioiPairs: details.ioiPairs ?? [],
    transitIoi: details.transitIoi ?? { request: [], response: [] },
    ccf: { candidates: [], selected: null, ...details.ccf, delivery: null },
    ecf: { candidates: [], selected: null, ...details.ecf, delivery: null },
    servedUsers: details.servedUsers ?? [],
    diversions: details.diversions ?? [],
    chargedParties: (details.chargedParties ?? []).map((part) => ({
      ...part,
      durationMs: part.durationMs ?? null,
    })),
    privacy: details.privacy ?? { caller: false, callee: false },
    visitedNetworks: details.visitedNetworks ?? [],
    roaming: details.roaming ?? null,
    associatedUris: details.associatedUris ?? [],
    access: details.access ?? { caller: null, callee: null },
    hops: [],
    findings: details.findings ?? [],
    settled,
    revision: row.revision,
    kind: details.kind ?? null,
    ringingAt: details.ringingAt ?? null,
    releaseCause: details.releaseCause ?? null,
    media: details.media ?? [],
    routing: {
      ...NO_ROUTING,
      destination: details.kind ? row.calledParty : null,
      ...details.routing,
    },
    chargeInfo: details.chargeInfo ?? null,
    verstat: details.verstat ?? null,
    transfer: details.transfer ?? null,
    expires: details.expires ?? null,
    assertedIdentities: details.assertedIdentities ?? [],
    charges: [],
    account: details.account ?? null,
    callingE164: or(details.callingE164, usualE164(row.callingParty, details.rules)),
    calledE164: or(details.calledE164, usualE164(row.calledParty, details.rules)),
    authenticatedUser: details.authenticatedUser ?? null,
    headers: details.headers ?? {},
    links: [],
    rules: details.rules ?? null,
    relatedIcidGeneratedAt: details.relatedIcidGeneratedAt ?? null,
    accessCharging: details.accessCharging ?? [],
  };
  session.hops = hopsOf(details.hops, session);
  session.charges = chargesOfStored(details.charges ?? [], session);
  session.links = linksOfStored(details.links ?? [], session);
  return session;
}
