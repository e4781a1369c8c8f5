// Two instances may each write one leg of a relayed call, and neither sees the other's. So writers
// only note which marks have changed, and the relays are looked for here. Any number of instances do
// so at once: a relay that changes is noted too, and so is checked against all that came meanwhile.
import { judge } from '../../correlation/correlate.js';
import { CauseFinder, type CallIndex } from '../../correlation/joining/cause-finder.js';
import { courseOf, type Course } from '../../correlation/joining/course.js';
import type { Bucket, Mark } from '../../correlation/joining/marks.js';
import { type Leg, type Relay } from '../../correlation/legs/leg.js';
import type { Policy } from '../../correlation/policy.js';
import { compareText, distinct, groupBy } from '../../correlation/support/lists.js';
import type { Database } from '../postgres/database.js';
import type { Sql } from '../postgres/sql.js';
import { isolate } from '../set-aside/isolate.js';
import type { Edit, LedgerWriter } from '../write/ledger-writer.js';
import { loadHolders } from '../write/legs.js';
import { loadMarks, takeTimingChanges, type TimingChange } from '../write/timing-marks.js';

/** Few enough marks that a step takes well under a second, however crowded they are. */
const BYTES_PER_STEP = 50_000;

/** What there is to look at of one call. */
export interface Suspect {
  readonly leg: string;
  readonly marks: readonly Mark[];
  readonly isNamed: boolean;
  readonly isUnmarked: boolean;
}

/** Takes some of the oldest changes that no other instance has. Resolves to false if there were none. */
export function joinByTiming(
  database: Database,
  writer: LedgerWriter,
  policy: Policy,
): Promise<boolean> {
  // The changes stay locked and in sight until all that follows from them has been written.
  return database.transaction(async (claim) => {
    const changes = await takeTimingChanges(claim, BYTES_PER_STEP);
    await isolate(database.pool, suspectsOf(changes), {
      stage: 'join',
      name: ({ leg }) => ({ legKey: leg }),
      work: async (suspects) =>
        writer.revise(await writer.transact((tx) => editsFor(tx, suspects, policy))),
    });
    return changes.length > 0;
  });
}

function suspectsOf(changes: readonly TimingChange[]): Suspect[] {
  const marks = groupBy(
    changes.flatMap((change) => change.marks ?? []),
    ({ leg }) => leg,
  );
  const named = new Set(changes.flatMap(({ legs }) => legs));
  const unmarked = new Set(changes.flatMap((change) => (change.marks ? [] : change.legs)));
  return distinct([...named, ...marks.keys()]).map((leg) => ({
    leg,
    marks: marks.get(leg) ?? [],
    isNamed: named.has(leg),
    isUnmarked: unmarked.has(leg),
  }));
}

type MarksIn = (buckets: readonly Bucket[]) => Map<Bucket, Mark[]>;

/** What must change for each suspect to have its cause. `freshMarks` stand in for the stored ones. */
export async function editsFor(
  tx: Sql,
  suspects: readonly Suspect[],
  policy: Policy,
  freshMarks?: MarksIn,
): Promise<Edit[]> {
  const index = new StoredCalls(tx, policy, freshMarks);
  const marks = suspects.flatMap((suspect) => suspect.marks);
  const named = suspects.filter(({ isNamed }) => isNamed).map(({ leg }) => leg);
  let found: { to: string; old: Relay | undefined; relay: Relay | undefined }[];
  do {
    const finder = new CauseFinder(index, policy);
    found = distinct([...named, ...finder.affectedBy(marks)]).map((to) => {
      const old = index.storedLegOf(to)?.relays.find((one) => one.to === to);
      if (old) index.storedLegOf(old.from);
      return { to, old, relay: finder.causeOf(to) };
    });
  } while (await index.loadMissing());

  const edits: Edit[] = [];
  const edit = (call: string, what: Omit<Edit, 'key'>): void => {
    const key = index.storedLegOf(call)?.key;
    if (key !== undefined) edits.push({ key, ...what });
  };
  for (const { leg, isUnmarked } of suspects) if (isUnmarked) edit(leg, { isUnmarked });
  for (const { to, old, relay } of found) {
    // Format 2 found its relays by marks that are gone, so finding none says nothing of those.
    const isUnknown = !relay && !old?.rule && !freshMarks;
    // Another instance's edit that was tried again may have taken it from its cause alone.
    const isHeld =
      !old || (index.storedLegOf(old.from)?.relays.some((one) => one.to === to) ?? true);
    if (isUnknown || (isHeld && JSON.stringify(old) === JSON.stringify(relay))) continue;
    // In this order, since one leg may hold two of the ends.
    if (old) edit(old.from, { change: (leg) => withRelay(leg, to, undefined) });
    for (const end of distinct([to, relay?.from]))
      edit(end, { change: (leg) => withRelay(leg, to, relay) });
  }
  return edits;
}

/** Replaces the relay that leads to a call. */
function withRelay(leg: Leg, to: string, relay: Relay | undefined): Leg {
  const relays = leg.relays.filter((one) => one.to !== to).concat(relay ?? []);
  return { ...leg, relays: relays.sort((a, b) => compareText(a.to, b.to)) };
}

/** Answers from what it has loaded, and notes what it was asked for and lacks. */
class StoredCalls implements CallIndex {
  /** By the keys of their calls. */
  private readonly legs = new Map<string, Leg | undefined>();
  private readonly marks = new Map<Bucket, readonly Mark[]>();
  private readonly courses = new Map<string, Course | null>();
  private missingBuckets: Bucket[] = [];
  private missingLegs: string[] = [];

  constructor(
    private readonly tx: Sql,
    private readonly policy: Policy,
    private readonly freshMarks?: MarksIn,
  ) {}

  marksIn(bucket: Bucket): readonly Mark[] {
    const marks = this.marks.get(bucket);
    if (marks) return marks;
    this.marks.set(bucket, []);
    this.missingBuckets.push(bucket);
    return [];
  }

  courseOf(call: string): Course | null | undefined {
    this.storedLegOf(call);
    return this.courses.get(call);
  }

  storedLegOf(call: string): Leg | undefined {
    if (!this.legs.has(call)) {
      this.legs.set(call, undefined);
      this.missingLegs.push(call);
    }
    return this.legs.get(call);
  }

  /** Resolves to false if nothing was missing. */
  async loadMissing(): Promise<boolean> {
    const [buckets, keys] = [this.missingBuckets, this.missingLegs];
    [this.missingBuckets, this.missingLegs] = [[], []];
    const found = this.freshMarks?.(buckets) ?? (await loadMarks(this.tx, buckets));
    for (const [bucket, marks] of found) this.marks.set(bucket, marks);
    const holders = await loadHolders(this.tx, keys);
    for (const [call, stored] of holders) this.legs.set(call, stored?.leg);
    for (const { leg } of distinct([...holders.values()])) {
      for (const call of judge(leg, this.policy)) {
        this.legs.set(call.view.leg.key, leg);
        this.courses.set(call.view.leg.key, courseOf(call, this.policy.network));
      }
    }
    return buckets.length + keys.length > 0;
  }
}
