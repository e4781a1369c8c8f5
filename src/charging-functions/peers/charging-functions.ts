import { Injectable } from '@nestjs/common';

import { CHARGING_FUNCTION_KINDS } from '../../correlation/delivery.js';
import { addMark, loadMarks, removeMarks, type Mark } from '../../ledger/outbox/down-functions.js';
import type { HealthReport } from '../../ledger/outbox/peer-health.js';
import { Database } from '../../ledger/postgres/database.js';
import { loadBacklogs, type Backlog } from '../../ledger/read/delivery-queries.js';
import { addressKey } from '../../sip/p-charging-function-addresses.js';
import type { ChargingFunction } from './charging-function.js';
import { HealthReports } from './health-reports.js';
import type { ListedPeer } from './listed-peer.js';
import { ListedPeers, MARKED_DOWN } from './listed-peers.js';

/** The operator's view of the charging functions, and the mark that takes one out of service. */
@Injectable()
export class ChargingFunctions {
  constructor(
    private readonly peers: ListedPeers,
    private readonly health: HealthReports,
    private readonly database: Database,
  ) {}

  /** The listed peers, then any other address that is marked down or has deliveries waiting. */
  async list(): Promise<ChargingFunction[]> {
    const [marks, reports, backlogs] = await Promise.all([
      loadMarks(this.database.pool),
      this.health.ofAllInstances(),
      loadBacklogs(this.database.reader),
    ]);
    const pending = backlogs.filter(({ state }) => state === 'pending');
    const peerOf = ({ kind, peer }: Backlog): ListedPeer | undefined =>
      this.peers.find(kind, peer ?? '');
    const stranded = pending.filter((backlog) => !peerOf(backlog));
    const others = new Set([
      ...marks.map(({ address }) => address).filter((name) => this.peersNamed(name).length === 0),
      ...stranded.flatMap(({ peer }) => peer ?? []),
    ]);
    return [
      ...this.peers.all.map((peer) => ({
        ...describe(
          peer.address,
          this.peers.markOf(peer, marks),
          reports.filter(({ kind, address }) => kind === peer.kind && address === peer.address),
          pending.filter((backlog) => peerOf(backlog) === peer),
        ),
        kind: peer.kind,
        listed: true,
        aliases: peer.settings.aliases,
      })),
      ...[...others].map((name) =>
        describe(
          name,
          marks.find(({ address }) => address === name),
          [],
          stranded.filter(({ peer }) => peer === name),
        ),
      ),
    ];
  }

  /** A listed peer is marked by any of its names. */
  async mark(address: string, state: 'up' | 'down'): Promise<ChargingFunction> {
    const { pool } = this.database;
    const name = addressKey(address);
    const peers = this.peersNamed(name);
    if (state === 'down') await addMark(pool, name);
    else {
      const names = peers.flatMap(({ settings }) => [settings.address, ...settings.aliases]);
      await removeMarks(pool, [name, ...names.map(addressKey)]);
    }
    const listedAs = peers[0]?.address ?? name;
    const found = (await this.list()).find((one) => one.address === listedAs);
    return found ?? { ...describe(name, undefined, [], []), state: 'up', reason: null };
  }

  private peersNamed(name: string): ListedPeer[] {
    return CHARGING_FUNCTION_KINDS.flatMap((kind) => this.peers.find(kind, name) ?? []);
  }
}

function describe(
  address: string,
  mark: Mark | undefined,
  reports: readonly HealthReport[],
  backlogs: readonly Backlog[],
): ChargingFunction {
  const best =
    reports.find(({ state }) => state === 'up') ??
    reports.find(({ state }) => state === 'connecting') ??
    reports[0];
  const { state, reason } = mark
    ? { state: 'down' as const, reason: MARKED_DOWN }
    : (best ?? { state: 'down' as const, reason: 'no instance has it listed' });
  return {
    address,
    kind: null,
    listed: false,
    aliases: [],
    state,
    reason,
    markedDownAt: mark?.markedAt.toISOString() ?? null,
    backlog: backlogs.reduce((sum, { count }) => sum + count, 0),
    oldestQueuedAt: backlogs[0]?.oldestQueuedAt.toISOString() ?? null,
    instances: reports.map(({ originHost, state, reason }) => ({ originHost, state, reason })),
  };
}
