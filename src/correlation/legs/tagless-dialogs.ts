// RFC 2543 let From go without a tag, and some phones write it inside the brackets, where it is
// none. The callee's re-INVITE then has no To tag, and looks like a new call.
import type { Leg } from './leg.js';
import { isInitial, isSuccess, transactionOf, type Sighting } from './sighting.js';

/** The leg with such re-INVITEs put into their dialog. It is `leg` itself if it has none. */
export function withTaglessDialogs(leg: Leg): Leg {
  const answers = leg.sightings.filter(
    (seen) =>
      seen.fromTag === '' && seen.toTag !== '' && seen.method === 'INVITE' && isSuccess(seen),
  );
  if (answers.length === 0) return leg;
  const calleeTags = new Set(answers.map(({ toTag }) => toTag));
  // A caller can copy the callee's tag, but a new call is answered with a tag of its own.
  const opened = new Set(
    leg.sightings
      .filter((seen) => seen.method === 'INVITE' && isSuccess(seen) && seen.toTag !== '')
      .map(transactionOf),
  );
  const isReInvite = (seen: Sighting): boolean =>
    isInitial(seen) && calleeTags.has(seen.fromTag) && !opened.has(transactionOf(seen));
  if (!leg.sightings.some(isReInvite)) return leg;
  const sightings = leg.sightings.map((seen) =>
    isReInvite(seen) ? { ...seen, requestUri: null, fromUri: null, toUri: null } : seen,
  );
  return { ...leg, sightings, splitFrom: leg.splitFrom ?? leg };
}
