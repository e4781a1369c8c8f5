import { Counter } from 'prom-client';

import { chargingRecordsOf } from '../correlation/charging-records.js';
import { takeEndToEndIds } from '../diameter/message.js';
import { claimDeliveries, pendingRoutes, type Claim } from '../ledger/outbox/claim-deliveries.js';
import { loadMarks } from '../ledger/outbox/down-functions.js';
import { loadOthersHealth } from '../ledger/outbox/peer-health.js';
import { saveProgress, type Progress } from '../ledger/outbox/save-progress.js';
import type { Sql } from '../ledger/sql.js';
import { messageOf } from '../support/errors.js';
import { log } from '../support/log.js';
import { Loop, sleep } from '../support/loop.js';
import { metrics } from '../support/metrics.js';
import type { ListedPeer } from './listed-peer.js';
import type { ListedPeers } from './listed-peers.js';
import { progressOf, type Turn } from './progress.js';
import type { DiameterSettings } from './settings.js';
import type { Verdict } from './verdict.js';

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

const requests = new Counter({
  name: 'hopledger_diameter_requests_total',
  help: 'Accounting and credit-control requests, by what came of them',
  labelNames: ['kind', 'peer', 'outcome'],
  registers: [metrics],
});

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
      const turn = this.peers.turnOf(peer, route, { marks, reports });
      const limit = peer.room;
      if (!turn || limit === 0) continue;
      const began = performance.now();
      const claims = await claimDeliveries(sql, {
        kind: peer.kind,
        route,
        peer: peer.address,
        limit,
        leaseMs: this.settings.answerTimeout + LEASE_MARGIN_MS,
        originHost: peer.origin['Origin-Host'],
        endToEndId: takeEndToEndIds(limit),
      });
      // Another instance could take over while these were still in flight.
      const isTooLate = performance.now() - began > LEASE_MARGIN_MS;
      for (const claim of claims) {
        const sent: Promise<void> = this.send(claim, turn, isTooLate).then(
          () => void this.sending.delete(sent),
        );
        this.sending.add(sent);
      }
    }
  }

  private async send(claim: Claim, turn: Turn, isTooLate: boolean): Promise<void> {
    const { kind, address } = this.peer;
    const [record = 'event', ...rest] = chargingRecordsOf(claim.session, kind).slice(
      claim.recordsTaken,
    );
    const sending = {
      claim,
      turn,
      record,
      isLast: rest.length === 0,
      at: new Date().toISOString(),
    };
    const verdict = isTooLate ? TOO_LATE : await this.peer.send(claim, record);
    requests.inc({ kind, peer: address, outcome: verdict.outcome });
    this.unsaved.push(progressOf(sending, verdict, this.settings.retryAfter));
  }
}
