import { bareUri } from '../../sip/uri.js';
import { isResponseTo } from '../legs/hop.js';
import { FACT } from '../legs/message-facts.js';
import { topBranch, valuesOf, type Sighting } from '../legs/sighting.js';
import type { Diversion } from '../session.js';
import type { Evidence } from '../values/evidence.js';
import { diversionHeaderOf, diversionsInHistory, NUMBER_TRANSLATION } from './history.js';
import { isPublicNumber, isSameTarget } from '../network/numbers.js';
import { CALLED_PARTY_ID, HISTORY_INFO, PRIVACY } from './subscriber-headers.js';

const isRedirect = ({ status }: Sighting): boolean => status === 301 || status === 302;

const targetOf = (request: Sighting | undefined): string | null =>
  bareUri(request?.requestUri ?? '');

/**
 * The diversions that 3xx responses made, by the request with which the network followed each.
 * A caller who follows one has dialled the new number, and pays for it.
 */
export function followedRedirects(evidence: Evidence): Map<Sighting, Diversion[]> {
  const { requests, responses, dialled } = evidence;
  const followed = new Map<Sighting, Diversion[]>();
  const ledOn = new Set<string>();
  // Latest first: a try that was itself redirected counts if the next one does.
  for (const redirect of responses.filter(isRedirect).sort((a, b) => b.time - a.time)) {
    const redirected = requests.find((request) => isResponseTo(request, redirect));
    const from = targetOf(redirected ?? dialled);
    const later = requests.filter(
      (request) =>
        !isSameTarget(targetOf(request), from) &&
        (request.node !== redirect.node || request.time >= redirect.time) &&
        (!evidence.isOnLostBranch(request) || ledOn.has(topBranch(request))),
    );
    const contacts = valuesOf(redirect, FACT.redirectTo);
    const next =
      later.find((request) => contacts.some((uri) => isSameTarget(uri, targetOf(request)))) ??
      later.find((request) => request.node === redirect.node && isPublicNumber(targetOf(request)));
    const to = targetOf(next);
    if (!next || isSameTarget(to, targetOf(dialled))) continue;

    for (const branch of redirect.branches) ledOn.add(branch);
    const diversions = diversionsIn(redirect, redirected, to);
    if (
      diversions.length === 0 &&
      isPublicNumber(to) &&
      isFromUser(redirect, redirected, responses)
    ) {
      const user = redirected && CALLED_PARTY_ID.itemsOf(redirected)[0]?.bare;
      const party = user ?? (isSameTarget(from, targetOf(dialled)) ? targetOf(dialled) : from);
      diversions.push({ from: party, to, reason: 'deflection', private: false });
    }
    const isPrivate = PRIVACY.itemsOf(redirect).includes('history');
    if (diversions.length > 0)
      followed.set(
        next,
        isPrivate ? diversions.map((one) => ({ ...one, private: true })) : diversions,
      );
  }
  return followed;
}

function diversionsIn(
  redirect: Sighting,
  redirected: Sighting | undefined,
  to: string | null,
): Diversion[] {
  const history = HISTORY_INFO.itemsOf(redirect);
  const shown = diversionsInHistory(history);
  if (isSameTarget(shown.at(-1)?.to ?? null, to)) return shown;
  const written = diversionHeaderOf(redirect, to);
  if (written.length > 0) return written;

  // RFC 7044 §10.3: a 3xx may list only the entries that were tried, and not the new one.
  const isEcho = redirected && HISTORY_INFO.itemsOf(redirected).length >= history.length;
  const last = history.findLast(({ uri }) => !isSameTarget(uri, to));
  if (!last || isEcho || history.some(({ cause }) => cause === NUMBER_TRANSLATION)) return [];
  return [...shown, { from: last.uri, to, reason: 'unconditional', private: last.private }];
}

/** A routing server does not ring. So a phone cannot forward for free by leaving the headers out. */
function isFromUser(
  redirect: Sighting,
  redirected: Sighting | undefined,
  responses: readonly Sighting[],
): boolean {
  if (redirected && CALLED_PARTY_ID.itemsOf(redirected).length > 0) return true;
  return responses.some((response) => response.status === 180 && isResponseTo(redirect, response));
}
