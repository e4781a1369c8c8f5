// A leg's state is bounded. What is kept depends on the set of sightings alone, never on the order
// they came in, and each kind of message has room of its own: no flood can push out a BYE.
import { compareText, groupBy } from '../support/lists.js';
import {
  bottomBranch,
  isFinal,
  isInitial,
  isRequest,
  isSuccess,
  type Sighting,
} from './sighting.js';

/** For each kind of message. */
export const MAX_NODES = 32;
/** For each kind of message at each node. */
export const KEEP_FIRST = 64;
export const KEEP_LAST = 32;
/** Besides those, this many dialogs keep their first and last: a Call-ID may hold many calls. */
export const MAX_DIALOGS = 500;

function kindOf(sighting: Sighting): string {
  const { method } = sighting;
  if (method === 'BYE') return isRequest(sighting) ? 'BYE' : 'response to BYE';
  if (method === 'CANCEL' || method === 'ACK') return method;
  if (isInitial(sighting)) return 'initial request';
  if (method !== 'INVITE' && method !== 'UPDATE') return 'other';
  if (isSuccess(sighting)) return 'answer or refresh';
  return isFinal(sighting) ? 'failure' : 'other';
}

function byKindAndNode(sightings: readonly Sighting[]): Map<string, Sighting[]>[] {
  return [...groupBy(sightings, kindOf).values()].map((kind) => groupBy(kind, ({ node }) => node));
}

/** A request that opens a dialog has only one of its tags. */
function dialogOf(sighting: Sighting): string {
  const { fromTag, toTag, cseq } = sighting;
  return `${fromTag} ${isInitial(sighting) ? `${cseq} ${bottomBranch(sighting)}` : toTag}`;
}

function excessOf(run: readonly Sighting[]): Sighting[] {
  const middle = run.slice(KEEP_FIRST, -KEEP_LAST);
  if (middle.length === 0) return middle;
  const dialogs = [...groupBy(run, dialogOf)].sort(([a], [b]) => compareText(a, b));
  const kept = new Set(dialogs.slice(0, MAX_DIALOGS).flatMap(([, all]) => [all[0], all.at(-1)]));
  return middle.filter((sighting) => !kept.has(sighting));
}

/** Takes sightings in time order, and drops those in the middle of any run that is too long. */
export function withinLimits(sightings: readonly Sighting[]): readonly Sighting[] {
  if (sightings.length <= MAX_NODES) return sightings;
  const dropped = new Set<Sighting>();
  for (const kind of byKindAndNode(sightings)) {
    [...kind]
      .sort(([a], [b]) => compareText(a, b))
      .forEach(([, run], rank) => {
        const excess = rank < MAX_NODES ? excessOf(run) : run;
        for (const sighting of excess) dropped.add(sighting);
      });
  }
  return dropped.size === 0 ? sightings : sightings.filter((sighting) => !dropped.has(sighting));
}

export function isAtLimit(sightings: readonly Sighting[]): boolean {
  if (sightings.length < MAX_NODES) return false;
  return byKindAndNode(sightings).some(
    (kind) =>
      kind.size >= MAX_NODES ||
      [...kind.values()].some((run) => run.length >= KEEP_FIRST + KEEP_LAST),
  );
}

const fullLegs = new WeakMap<readonly Sighting[], boolean>();

/** Whether whole calls may be missing. Each of the calls under the Call-ID asks. */
export function isFullOfCalls(sightings: readonly Sighting[]): boolean {
  const isFull =
    fullLegs.get(sightings) ??
    byKindAndNode(sightings).some((kind) =>
      [...kind.values()].some((run) => groupBy(run, dialogOf).size >= MAX_DIALOGS),
    );
  fullLegs.set(sightings, isFull);
  return isFull;
}
