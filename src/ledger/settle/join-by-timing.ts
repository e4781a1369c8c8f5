// Two instances may each write one leg of a relayed call, and neither sees the other's. So writers
// only note which marks have changed, and one instance at a time looks for the relays here.
import { judge } from '../../correlation/correlate.js';
import { CauseFinder, type CallIndex } from '../../correlation/joining/cause-finder.js';
import { courseOf, type Course } from '../../correlation/joining/course.js';
import type { Bucket, Mark } from '../../correlation/joining/marks.js';
import { firstKeyOf, type Relay } from '../../correlation/legs/leg.js';
import type { Policy } from '../../correlation/policy.js';
import { compareText, distinct } from '../../correlation/support/lists.js';
import { messageOf } from '../../support/errors.js';
import { log } from '../../support/log.js';
import { isCausedByData } from '../postgres/data-errors.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import type { LedgerWriter } from '../write/ledger-writer.js';
import { loadOpenLegs, type WorkingLeg } from '../write/legs.js';
import { rederive } from '../write/rederive.js';
import { rejectOfFacts, saveRejects } from '../write/rejects.js';
import { loadMarks, takeTimingChanges, type TimingChange } from '../write/timing-marks.js';

const TIMING_LOCK = 7319;
const BYTES_PER_STEP = 200_000;

/** Resolves to `done` if no change that was noted before the call is left. */
export async function joinByTiming(
  writer: LedgerWriter,
  policy: Policy,
): Promise<'done' | 'more' | 'busy'> {
  const step = (bytes: number, apply: typeof applyChanges): Promise<'done' | 'more' | 'busy'> =>
    writer.transact(async (tx) => {
      const turn = await rowsOf(tx, 'SELECT WHERE pg_try_advisory_xact_lock($1)', [TIMING_LOCK]);
      if (turn.length === 0) return 'busy';
      const { changes, isAll } = await takeTimingChanges(tx, bytes);
      await apply(tx, changes, policy);
      return isAll ? 'done' : 'more';
    });
  // A change that cannot be applied is found and rejected, so that it does not stop all settling.
  const orElse = (next: (error: unknown) => ReturnType<typeof step>) => (error: unknown) => {
    if (!isCausedByData(error)) throw error;
    return next(error);
  };
  return step(BYTES_PER_STEP, applyChanges).catch(
    orElse(() =>
      step(1, applyChanges).catch(
        orElse((error) => step(1, (tx, changes) => reject(tx, changes, error))),
      ),
    ),
  );
}

async function applyChanges(
  tx: Sql,
  changes: readonly TimingChange[],
  policy: Policy,
): Promise<void> {
  const index = new StoredTimings(tx, policy);
  const marks = changes.flatMap((change) => change.marks ?? []);
  const named = changes.flatMap(({ legs }) => legs);
  let found: Map<string, Relay | undefined>;
  do {
    const finder = new CauseFinder(index, policy);
    const legs = distinct([...named, ...finder.affectedBy(marks)]);
    found = new Map(legs.map((leg) => [leg, finder.causeOf(leg)]));
  } while (await index.loadMissing());

  const changed = new Set(named.map(firstKeyOf));
  for (const [to, relay] of found) {
    const old = index.legs.get(firstKeyOf(to))?.leg.relays.find((one) => one.to === to);
    // Format 2 found its relays by marks that are gone, so finding none says nothing of those.
    if (JSON.stringify(old) === JSON.stringify(relay) || (!relay && !old?.rule)) continue;
    for (const end of distinct([to, old?.from, relay?.from])) {
      await index.setRelay(end, to, end === to || end === relay?.from ? relay : undefined);
      changed.add(firstKeyOf(end));
    }
  }
  const unmarked = new Set(changes.flatMap((change) => (change.marks ? [] : change.legs)));
  const legs = distinct([...changed].map((key) => index.legs.get(key)));
  await rederive(
    tx,
    legs.map((one) => (unmarked.has(one.leg.key) ? { ...one, isMarked: false } : one)),
    policy,
  );
}

async function reject(tx: Sql, changes: readonly TimingChange[], error: unknown): Promise<void> {
  const rejects = changes.map(({ legs, marks }) => {
    const keys = distinct([...legs, ...(marks ?? []).map(({ leg }) => leg)]);
    log.error({ callIds: keys, err: error }, 'calls could not be joined by timing');
    const why = { code: 'unprocessable', reason: messageOf(error) } as const;
    return rejectOfFacts({ key: keys[0] ?? '', facts: keys.join('\n') }, why);
  });
  await saveRejects(tx, rejects);
}

/** Answers from what it has loaded, and notes what it was asked for and lacks. */
class StoredTimings implements CallIndex {
  /** By the key of the Call-ID's first leg. */
  readonly legs = new Map<string, WorkingLeg | undefined>();
  private readonly marks = new Map<Bucket, readonly Mark[]>();
  private readonly courses = new Map<string, Course | null>();
  private missingBuckets: Bucket[] = [];
  private missingLegs: string[] = [];

  constructor(
    private readonly tx: Sql,
    private readonly policy: Policy,
  ) {}

  marksIn(bucket: Bucket): readonly Mark[] {
    const marks = this.marks.get(bucket);
    if (marks) return marks;
    this.marks.set(bucket, []);
    this.missingBuckets.push(bucket);
    return [];
  }

  courseOf(leg: string): Course | null | undefined {
    const key = firstKeyOf(leg);
    if (!this.legs.has(key)) {
      this.legs.set(key, undefined);
      this.missingLegs.push(key);
    }
    return this.courses.get(leg);
  }

  /** Resolves to false if nothing was missing. */
  async loadMissing(): Promise<boolean> {
    const [buckets, keys] = [this.missingBuckets, this.missingLegs];
    [this.missingBuckets, this.missingLegs] = [[], []];
    for (const [bucket, marks] of await loadMarks(this.tx, buckets)) this.marks.set(bucket, marks);
    for (const [key, stored] of await loadOpenLegs(this.tx, keys)) {
      this.legs.set(firstKeyOf(key), stored);
      for (const call of stored ? judge(stored.leg, this.policy) : [])
        this.courses.set(call.view.leg.key, courseOf(call, this.policy.network));
    }
    return buckets.length + keys.length > 0;
  }

  /** Replaces, on one of its ends, the relay that leads to a leg. */
  async setRelay(end: string, to: string, relay: Relay | undefined): Promise<void> {
    this.courseOf(end);
    await this.loadMissing();
    const stored = this.legs.get(firstKeyOf(end));
    if (!stored) return;
    const relays = stored.leg.relays.filter((one) => one.to !== to).concat(relay ?? []);
    relays.sort((a, b) => compareText(a.to, b.to));
    this.legs.set(firstKeyOf(end), { ...stored, leg: { ...stored.leg, relays } });
  }
}
