import type { Policy } from '../../correlation/policy.js';
import { takeEndToEndIds } from '../../diameter/message.js';
import { withTransfersResolved } from '../../ledger/outbox/access-transfers.js';
import {
  claimDeliveries,
  claimOf,
  pendingRoutes,
  type Claim,
} from '../../ledger/outbox/claim-deliveries.js';
import { loadMarks } from '../../ledger/outbox/down-functions.js';
import { loadOthersHealth } from '../../ledger/outbox/peer-health.js';
import { saveProgress, type Progress } from '../../ledger/outbox/save-progress.js';
import type { Sql } from '../../ledger/postgres/sql.js';
import { isolate } from '../../ledger/set-aside/isolate.js';
import { messageOf } from '../../support/errors.js';
import { log } from '../../support/log.js';
import { Loop, sleep } from '../../support/loop.js';
import type { ListedPeer } from '../peers/listed-peer.js';
import type { ListedPeers, PeerChoice } from '../peers/listed-peers.js';
import type { Verdict } from '../peers/verdict.js';
import { nextRecordOf, type NextRecord } from '../records/next-record.js';
import type { DiameterSettings } from '../settings.js';
import { cancelled, progressOf } from './progress.js';
import { countRequest } from './request-metrics.js';

const POLL_MS = 250;
/** Answers gather for this long, so that they are saved in batches. */
const GATHER_MS = 20;
/** A claim lasts for the answer timeout and this, for making it and for saving its outcome. */
const LEASE_MARGIN_MS = 6000;
const DRAIN_MS = 3000;

const TOO_LATE: Verdict = {
  outcome: 'skipped',
  resultCode: null,
  reason: 'the database took too long over the claim',
};

async function waitUntil(isMet: () => boolean, atMostMs: number): Promise<void> {
  const deadline = performance.now() + atMostMs;
  while (!isMet() && performance.now() < deadline) await sleep(GATHER_MS);
}

/**
 * Moves records from the outbox to one peer. Each peer has its own, and none holds a database
 * connection while it waits for an answer, so a slow peer holds up nothing else.
 */
export class Sender {
  private readonly loop = new Loop('delivery', POLL_MS, () => this.step());
  private readonly sending = new Set<Promise<void>>();
  private readonly unsaved: Progress[] = [];

  constructor(
    private readonly peer: ListedPeer,
    private readonly peers: ListedPeers,
    private readonly sql: Sql,
    private readonly settings: DiameterSettings,
    private readonly policy: Policy,
  ) {}

  start(): void {
    this.loop.start();
  }

  /** Sends no more, and gives the answers that are due a moment to come. */
  async stop(): Promise<void> {
    await this.loop.stop();
    await waitUntil(() => this.sending.size === 0, DRAIN_MS);
  }

  /** For when the connection has closed, which ends every request. */
  async finish(): Promise<void> {
    await Promise.all(this.sending);
    await this.save().catch((error: unknown) =>
      log.warn(
        { fault: messageOf(error) },
        'some answers were not saved; their records will be repeated',
      ),
    );
  }

  private async step(): Promise<boolean> {
    await this.save();
    if (this.peer.room > 0) await this.fill();
    if (this.sending.size + this.unsaved.length === 0) return false;
    await waitUntil(() => this.unsaved.length > 0, POLL_MS);
    return true;
  }

  private async save(): Promise<void> {
    const batch = [...this.unsaved];
    if (batch.length > 0) await saveProgress(this.sql, this.peer.kind, batch);
    this.unsaved.splice(0, batch.length);
  }

  private async fill(): Promise<void> {
    const { peer, sql } = this;
    const routes = await pendingRoutes(sql, peer.kind);
    if (routes.length === 0) return;
    const marks = await loadMarks(sql);
    const reports = await loadOthersHealth(sql, this.peers.instance);
    for (const route of routes) {
      const choice = this.peers.choiceOf(peer, route, { marks, reports });
      const limit = peer.room;
      if (!choice || limit === 0) continue;
      const began = performance.now();
      const claimed = await claimDeliveries(sql, {
        kind: peer.kind,
        route,
        peer: peer.address,
        limit,
        leaseMs: this.settings.answerTimeout + LEASE_MARGIN_MS,
        originHost: peer.origin['Origin-Host'],
        endToEndId: takeEndToEndIds(limit),
        // Records that no server will take gather at the front, and would fail every trial.
        newestFirst: peer.isRefusing,
        holdMs: this.settings.holdTimedOut,
      });
      await isolate(sql, claimed, {
        stage: 'deliver',
        name: ({ id }) => ({ sessionId: id }),
        work: async (rows) => {
          const claims = await withTransfersResolved(sql, rows.map(claimOf), this.policy);
          const records = claims.map((claim) => this.nextRecordOf(claim));
          // Another instance could take over while these were still in flight.
          const isTooLate = performance.now() - began > LEASE_MARGIN_MS;
          claims.forEach((claim, at) => {
            const sent: Promise<void> = this.send(claim, records[at], choice, isTooLate).then(
              () => void this.sending.delete(sent),
            );
            this.sending.add(sent);
          });
        },
      });
    }
  }

  private nextRecordOf(claim: Claim): NextRecord | undefined {
    const { peer, peers, policy } = this;
    // After a crash, the record that was under way is the one that its peer asks for.
    const { callRecords } = (peers.find(peer.kind, claim.lapsedFor ?? '') ?? peer).settings;
    return nextRecordOf(claim, peer, callRecords, policy.network) ?? undefined;
  }

  private async send(
    claim: Claim,
    next: NextRecord | undefined,
    choice: PeerChoice,
    isTooLate: boolean,
  ): Promise<void> {
    const { peer } = this;
    if (!next) return void this.unsaved.push(cancelled(claim, choice));

    const at = new Date().toISOString();
    const verdict = isTooLate ? TOO_LATE : await peer.send(next);
    countRequest(peer, next, verdict);
    this.unsaved.push(progressOf({ claim, choice, next, at }, verdict, this.settings.retryAfter));
  }
}
