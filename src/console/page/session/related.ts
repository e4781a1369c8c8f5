// The other sessions of one transfer, or of one call that changed its access.
import type { Session } from '../../../correlation/session.js';
import { get, nullIf, type Page, type Query } from '../api.js';
import { card, note } from '../components.js';
import type { Content } from '../dom.js';
import { DAY_MS, isoOf } from '../format.js';
import { sessionTable } from '../session-list.js';

/** The transferred call may be released just before the new one starts (RFC 5589 §6). */
const HANDOVER_MS = 32_000;
/** The most sessions whose own relations are followed. */
const FOLLOWED = 6;

const startOf = ({ startedAt }: Session): number => Date.parse(startedAt ?? '');
const endOf = ({ endedAt }: Session): number => (endedAt ? Date.parse(endedAt) : Date.now());
const partiesOf = (session: Session): string[] =>
  [session.callingParty, session.calledParty].filter((party) => party !== null);

/** One party of `first` placed `next` during it, and named the other in Referred-By. */
function wasTransferredTo(first: Session, next: Session): boolean {
  const [by, caller] = [next.transfer?.by, next.callingParty];
  return (
    by !== caller &&
    [by, caller].every((party) => party && partiesOf(first).includes(party)) &&
    first.answeredAt !== null &&
    startOf(next) > startOf(first) &&
    startOf(next) < endOf(first) + HANDOVER_MS
  );
}

/** The service follows related-icid and Replaces, but no header names the call that was transferred. */
async function neighboursOf(session: Session): Promise<Session[]> {
  const calls = async (
    party: string,
    from: number,
    to: number,
    order: string,
  ): Promise<Session[]> => {
    const query: Query = { party, method: 'INVITE', from: isoOf(from), to: isoOf(to), order };
    // The search does not take every URI that a message can hold.
    return (await get<Page<Session>>('sessions', query).catch(nullIf(400)))?.items ?? [];
  };
  const start = startOf(session);
  const by = session.startedAt && session.transfer?.by;
  const talkers = session.startedAt && session.answeredAt ? partiesOf(session) : [];
  const [named, ...nearby] = await Promise.all([
    get<Page<Session>>(`sessions/${session.id}/related`),
    by ? calls(by, Math.max(0, start - DAY_MS), start, 'desc') : [],
    ...talkers.map((party) => calls(party, start, endOf(session) + HANDOVER_MS, 'asc')),
  ]);
  const isTransfer = (other: Session): boolean =>
    wasTransferredTo(session, other) || wasTransferredTo(other, session);
  return [...named.items, ...nearby.flat().filter(isTransfer)];
}

export async function related(session: Session): Promise<Content> {
  const found = new Map([[session.id, session]]);
  let followed = 0;
  for (const one of found.values()) {
    if (followed++ === FOLLOWED) break;
    for (const other of await neighboursOf(one)) found.set(other.id, other);
  }
  found.delete(session.id);
  return (
    found.size > 0 &&
    card(
      'Related sessions',
      note('A transfer or a change of access links these to this call. Each has its own charges.'),
      sessionTable([...found.values()].sort((a, b) => startOf(a) - startOf(b))),
    )
  );
}
