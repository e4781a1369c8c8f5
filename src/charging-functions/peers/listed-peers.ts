import { randomUUID } from 'node:crypto';

import { Inject, Injectable } from '@nestjs/common';

import type { ChargingFunctionKind, Policy } from '../../correlation/policy.js';
import type { Mark } from '../../ledger/outbox/down-functions.js';
import type { HealthReport } from '../../ledger/outbox/peer-health.js';
import { POLICY, SETTINGS } from '../../support/tokens.js';
import type { ChargingFunctionSettings } from '../settings.js';
import { connectionsOf } from './connections.js';
import { ListedPeer } from './listed-peer.js';

export const MARKED_DOWN = 'marked down by an operator';

/** What the database says of the peers. */
export interface SharedHealth {
  readonly marks: readonly Mark[];
  /** From the other instances. */
  readonly reports: readonly HealthReport[];
}

/** Why a route's deliveries go to one of its peers. */
export interface PeerChoice {
  readonly route: readonly string[];
  readonly peer: string;
  /** The peers ahead of it. */
  readonly skipped: readonly { readonly peer: string; readonly reason: string }[];
}

/** The peers in the settings. Nothing else is ever dialled or looked up. */
@Injectable()
export class ListedPeers {
  readonly all: readonly ListedPeer[];
  /** Tells this instance's health reports from those of the others. */
  readonly instance = randomUUID();

  constructor(
    @Inject(SETTINGS) { chargingFunctions, diameter }: ChargingFunctionSettings,
    @Inject(POLICY) private readonly policy: Policy,
  ) {
    this.all = connectionsOf(chargingFunctions, diameter).map(
      ([peer, connection]) => new ListedPeer(peer, connection, diameter),
    );
  }

  /** `name` is the `addressKey` of its address or of an alias. */
  find(kind: ChargingFunctionKind, name: string): ListedPeer | undefined {
    const address = this.policy.chargingFunctions[kind].listed.get(name);
    return this.all.find((peer) => peer.kind === kind && peer.address === address);
  }

  markOf(peer: ListedPeer, marks: readonly Mark[]): Mark | undefined {
    return marks.find(({ address }) => this.find(peer.kind, address) === peer);
  }

  /** RFC 7315 §4.5: a route is a peer's when it is the first there that is not down. */
  choiceOf(
    peer: ListedPeer,
    route: readonly string[],
    shared: SharedHealth,
  ): PeerChoice | undefined {
    const skipped = [];
    for (const name of route) {
      const candidate = this.find(peer.kind, name);
      const reason = candidate ? this.whyDown(candidate, shared) : 'no longer listed';
      if (reason === null)
        return candidate === peer ? { route, peer: peer.address, skipped } : undefined;
      skipped.push({ peer: name, reason });
    }
    return undefined;
  }

  /** A peer that only this instance cannot use is not down: the others deliver to it. */
  private whyDown(peer: ListedPeer, { marks, reports }: SharedHealth): string | null {
    if (this.markOf(peer, marks)) return MARKED_DOWN;
    const isUpElsewhere = reports.some(
      ({ kind, address, state }) =>
        kind === peer.kind && address === peer.address && state === 'up',
    );
    return isUpElsewhere ? null : peer.health.reason;
  }
}
