import { durationOf, type JudgedLeg } from '../outcome/outcome.js';
import type { ChargedParty, Session } from '../session.js';
import { isSameNumber } from '../network/numbers.js';
import { asksForPrivacy } from '../subscriber/subscriber-values.js';
import { firstOf } from '../support/lists.js';
import type { CallPart, CallParts } from './call-part.js';
import { isNamed, type Diverter } from './diverters.js';
import { talkOf, targetOf } from './leg-pairs.js';

/** Who pays for which part of a call, the caller first. Empty if the caller's is the only one. */
export function chargedPartiesOf(
  parts: CallParts,
  diverters: readonly Diverter[],
  callersPartMs: number | null,
  { callingParty, privacy }: Pick<Session, 'callingParty' | 'privacy'>,
): ChargedParty[] {
  if (parts.length === 1 && diverters.length === 0) return [];
  return parts.flatMap((part): ChargedParty[] => {
    const { payer, path } = part;
    const within = divertersWithin(part, parts, diverters);
    const firstDiverter = within[0]?.party ?? null;
    const durationMs = payer ? onwardTalkOf(part) : callersPartMs;
    const talkTo = (to: string | null): number | null =>
      firstOf(path.slice(1), (leg) => (isSameNumber(targetOf(leg), to) ? talkOf(leg) : null));
    return [
      {
        party: payer?.party ?? callingParty,
        role: payer?.role ?? 'caller',
        to: isNamed(firstDiverter) ? firstDiverter : part.to,
        private: payer?.party ? privacy.callee || isWithheld(path[0]) : privacy.caller,
        durationMs,
      },
      ...within.map((diverter) => ({ ...diverter, durationMs: talkTo(diverter.to) ?? durationMs })),
    ];
  });
}

function onwardTalkOf({ path }: CallPart): number | null {
  return firstOf(path, talkOf) ?? durationOf(path[0].outcome);
}

const isWithheld = ({ view }: JudgedLeg): boolean => view.requests.some(asksForPrivacy);

/** The diverters of one part. A transferred leg may repeat the history of the call before it. */
function divertersWithin(
  part: CallPart,
  [first, ...onward]: CallParts,
  diverters: readonly Diverter[],
): Diverter[] {
  let current = first;
  return diverters.filter(({ party, to }) => {
    if (onward.some((other) => isSameNumber(other.to, to))) return false;
    current = onward.find((other) => isSameNumber(other.to, party)) ?? current;
    return current === part;
  });
}
