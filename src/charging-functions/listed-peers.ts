import { Inject, Injectable } from '@nestjs/common';

import type { ChargingFunctionKind, Policy } from '../correlation/policy.js';
import type { Mark } from '../ledger/outbox/down-functions.js';
import { POLICY, SETTINGS } from '../support/tokens.js';
import { ListedPeer } from './listed-peer.js';
import type { Turn } from './progress.js';
import type { ChargingFunctionSettings } from './settings.js';

export const MARKED_DOWN = 'marked down by an operator';

/** The peers in the settings. Nothing else is ever dialled or looked up. */
@Injectable()
export class ListedPeers {
  readonly all: readonly ListedPeer[];

  constructor(
    @Inject(SETTINGS) { chargingFunctions, diameter }: ChargingFunctionSettings,
    @Inject(POLICY) private readonly policy: Policy,
  ) {
    this.all = chargingFunctions.map((peer) => new ListedPeer(peer, diameter));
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
  turnOf(peer: ListedPeer, route: readonly string[], marks: readonly Mark[]): Turn | undefined {
    const skipped = [];
    for (const name of route) {
      const candidate = this.find(peer.kind, name);
      const reason = candidate ? this.whyDown(candidate, marks) : 'no longer listed';
      if (reason === null)
        return candidate === peer ? { route, peer: peer.address, skipped } : undefined;
      skipped.push({ peer: name, reason });
    }
    return undefined;
  }

  private whyDown(peer: ListedPeer, marks: readonly Mark[]): string | null {
    return this.markOf(peer, marks) ? MARKED_DOWN : peer.health.reason;
  }
}
