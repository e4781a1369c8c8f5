import { Inject, Injectable } from '@nestjs/common';

import { firstKeyOf, type Leg } from '../../correlation/legs/leg.js';
import type { Policy } from '../../correlation/policy.js';
import type { RegistrationFact } from '../../correlation/registrations/registration-facts.js';
import { chunksOf } from '../../correlation/support/lists.js';
import { POLICY } from '../../support/tokens.js';
import { advancePositions, type OffsetCommit } from '../positions/kafka-offsets.js';
import { Database } from '../postgres/database.js';
import { sqlStateOf, type Sql } from '../postgres/sql.js';
import { saveRegistrations } from '../registrations/save-registrations.js';
import type { Cause } from '../rows/entities.js';
import { isolate } from '../set-aside/isolate.js';
import type { Batch, LegFacts, Reject } from './batch.js';
import { appendFacts, loadStoredLegs } from './legs.js';
import { mergeFacts } from './merge-facts.js';
import { noteClocks } from './node-clocks.js';
import { noteNodes } from './node-notes.js';
import { rederive } from './rederive.js';
import { rejectsOfFacts, rejectsOfLegs, saveRejects } from './rejects.js';
import { loadWorkingSet, type WorkingSet } from './working-set.js';
import { batchSeconds, conflictsTotal, eventsTotal, rejectsTotal } from './write-metrics.js';

/** A change to a stored leg that is no new event. It may be applied more than once. */
export interface Edit {
  readonly key: string;
  /** Without it, the leg's sessions are only made anew. */
  readonly change?: (leg: Leg) => Leg;
  /** Its timing marks may be missing. */
  readonly isUnmarked?: boolean;
}

export interface Revision {
  readonly cause?: Cause;
  /** Commits with each few hundred edits, and may throw to undo them. */
  readonly finish?: (tx: Sql) => Promise<void>;
}

// A plan is kept, and one made while a table was small must still do when it is large.
const BY_INDEX = 'SET LOCAL enable_seqscan = off';
/** Serialization failure and deadlock. */
const RACES: ReadonlySet<string> = new Set(['40001', '40P01']);
/** Few enough that other work, such as an HTTP request, soon gets its turn. */
const LEGS_PER_TRANSACTION = 250;
const MAX_FACTS_AT_ONCE = 32_768;
/** Fewer legs than this are derived sooner than a transaction is run. */
const WORTH_APPENDING = 8;
/** One is derived while Postgres stores the other. */
const TRANSACTIONS_AT_ONCE = 2;

const TOO_LATE = {
  code: 'too-late',
  reason: 'retention has closed or removed its session',
} as const;

/**
 * The only way to change legs. Any number of instances may write at once: each leg has a version,
 * and a writer that finds one changed does that call again, and no other.
 */
@Injectable()
export class LedgerWriter {
  private running = 0;
  private readonly waiting: (() => void)[] = [];

  constructor(
    private readonly database: Database,
    @Inject(POLICY) private readonly policy: Policy,
  ) {}

  /** The offsets commit with the last of the batch. Resolves to the records that were rejected. */
  async commit(batch: Batch, offsets?: OffsetCommit): Promise<Reject[]> {
    const done = batchSeconds.startTimer();
    const rejects = [...batch.rejects];
    await this.addRegistrations(batch.registrations);
    await noteClocks(this.database.pool, batch.clocks);
    const finish = async (tx: Sql, last: readonly Reject[] = []): Promise<void> => {
      await saveRejects(tx, [...rejects, ...last]);
      await noteNodes(tx, batch.nodeCounts);
      if (offsets?.advances.length) await advancePositions(tx, offsets);
    };

    let isFinished = false;
    const add = async (legs: readonly LegFacts[], isLast = false): Promise<void> => {
      const bad = await isolate(this.database.pool, legs, {
        stage: 'write',
        name: ({ key, facts }) => ({ legKey: key, facts }),
        work: async (some) => {
          const finishes = isLast && some === legs;
          rejects.push(...(await this.addFacts(some, batch, finishes ? finish : undefined)));
          isFinished = finishes;
        },
      });
      rejects.push(...rejectsOfFacts(bad, batch.records));
    };
    const chunks = transactionsOf(batch.legs);
    const last = chunks.pop() ?? [];
    await inTurns(chunks, add);
    await add(last, true);
    if (!(isFinished as boolean)) await this.transact(finish);

    done();
    eventsTotal.inc(Math.max(0, batch.events - (rejects.length - batch.rejects.length)));
    for (const { code } of rejects) rejectsTotal.inc({ reason: code });
    return rejects;
  }

  /** Changes stored legs, and makes anew all the sessions that they bear on. */
  async revise(edits: readonly Edit[], { cause, finish }: Revision = {}): Promise<void> {
    await inTurns(chunksOf(edits, LEGS_PER_TRANSACTION), (chunk) =>
      this.untilWritten(
        chunk,
        async (tx, left, policy) => ({ ...(await loadEdited(tx, left, policy)), cause }),
        finish,
      ),
    );
  }

  /** A transaction that waits for its turn among this instance's, and runs again if it lost a race. */
  async transact<T>(work: (tx: Sql) => Promise<T>, begin = 'BEGIN'): Promise<T> {
    if (this.running < TRANSACTIONS_AT_ONCE) this.running++;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      for (;;) {
        try {
          return await this.database.transaction(work, `${begin}; ${BY_INDEX}`);
        } catch (error) {
          if (!RACES.has(sqlStateOf(error))) throw error;
          conflictsTotal.inc();
        }
      }
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.running--;
    }
  }

  /** Each fact is merged with the stored one, which must not change meanwhile. */
  private async addRegistrations(facts: readonly RegistrationFact[]): Promise<void> {
    await inTurns(chunksOf(facts, 4 * LEGS_PER_TRANSACTION), (chunk) =>
      isolate(this.database.pool, chunk, {
        stage: 'write',
        name: (fact) => ({ facts: JSON.stringify(fact) }),
        work: (some) =>
          this.transact(
            (tx) => saveRegistrations(tx, some),
            'BEGIN ISOLATION LEVEL REPEATABLE READ',
          ),
      }),
    );
  }

  /** Resolves to the rejects of those that came too late. */
  private async addFacts(
    legs: readonly LegFacts[],
    { records }: Batch,
    finish?: (tx: Sql, rejects: readonly Reject[]) => Promise<void>,
  ): Promise<Reject[]> {
    const late = new Map<string, Leg>();
    const rejects = (): Reject[] => rejectsOfLegs([...late.values()], records, TOO_LATE);
    await this.untilWritten(
      await this.withoutAppended(legs),
      async (tx, left, policy) => {
        const { set, tooLate } = await mergeFacts(tx, left, policy);
        for (const leg of tooLate) late.set(leg.key, leg);
        return set;
      },
      (tx) => finish?.(tx, rejects()),
    );
    return rejects();
  }

  /**
   * Mere progress is only appended, and is derived with the call's next message or on demand. That
   * commits at once, since it takes its locks in no order.
   */
  private async withoutAppended(legs: readonly LegFacts[]): Promise<readonly LegFacts[]> {
    const progress = legs.filter(({ isProgress }) => isProgress);
    if (progress.length < WORTH_APPENDING) return legs;
    const appended = await this.transact((tx) => appendFacts(tx, progress));
    return legs.filter(({ key }) => !appended.has(key));
  }

  /** Reads, derives and writes, and then does so again for the items whose legs another changed. */
  private async untilWritten<Item extends { readonly key: string }>(
    items: readonly Item[],
    read: (tx: Sql, items: readonly Item[], policy: Policy) => Promise<WorkingSet>,
    finish?: (tx: Sql) => Promise<void> | undefined,
  ): Promise<void> {
    const left = await this.transact(async (tx) => {
      // The settings may be reloaded at any moment.
      const policy = { ...this.policy };
      const lost = await rederive(tx, await read(tx, items, policy), policy);
      if (lost.length === 0) await finish?.(tx);
      const keys = new Set(lost.map(({ leg }) => firstKeyOf(leg.key)));
      return items.filter(({ key }) => keys.has(firstKeyOf(key)));
    });
    if (left.length === 0) return;
    conflictsTotal.inc();
    await this.untilWritten(left, read, finish);
  }
}

/** The legs as the edits leave them, with all that they bear on. It writes nothing. */
export async function loadEdited(
  sql: Sql,
  edits: readonly Edit[],
  policy: Policy,
): Promise<WorkingSet> {
  const stored = await loadStoredLegs(
    sql,
    edits.map(({ key }) => key),
  );
  const legs = new Map(stored.map((working) => [working.leg.key, working]));
  for (const { key, change, isUnmarked } of edits) {
    const working = legs.get(key);
    if (!working) continue;
    const isMarked = working.isMarked && !isUnmarked;
    legs.set(key, { ...working, leg: change?.(working.leg) ?? working.leg, isMarked });
  }
  return loadWorkingSet(sql, [...legs.values()], policy);
}

/** A flood under one Call-ID is written a piece at a time. */
function transactionsOf(legs: readonly LegFacts[]): LegFacts[][] {
  const isLarge = ({ facts }: LegFacts): boolean => facts.length > MAX_FACTS_AT_ONCE;
  const pieces: LegFacts[][] = [];
  for (const { key, facts } of legs.filter(isLarge)) {
    for (let start = 0, end; start < facts.length; start = end + 1) {
      end = facts.indexOf('\n', start + MAX_FACTS_AT_ONCE);
      if (end === -1) end = facts.length;
      pieces.push([{ key, facts: facts.slice(start, end) }]);
    }
  }
  return [
    ...pieces,
    ...chunksOf(
      legs.filter((leg) => !isLarge(leg)),
      LEGS_PER_TRANSACTION,
    ),
  ];
}

/** Works on a few items at a time, so that what others ask for meanwhile is not behind them all. */
async function inTurns<T>(items: readonly T[], work: (item: T) => Promise<unknown>): Promise<void> {
  const queue = items.values();
  const lanes = Array.from({ length: TRANSACTIONS_AT_ONCE }, async () => {
    for (const item of queue) await work(item);
  });
  for (const result of await Promise.allSettled(lanes))
    if (result.status === 'rejected') throw result.reason;
}
