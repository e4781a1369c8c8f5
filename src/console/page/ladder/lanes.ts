// Gives each hop its lane. Lane 0 is the caller's, and the callee's comes after the last node's.
import type { SessionHop } from '../../../correlation/session.js';
import { groupBy } from './messages.js';

export type Hop = Pick<SessionHop, 'node' | 'callId'> & Partial<SessionHop>;

export interface Leg {
  readonly opening: Hop;
  /** The leg that a B2BUA made this one from; none if the caller began it. */
  readonly parent: Leg | undefined;
  /** By node. */
  readonly lanes: ReadonlyMap<string, number>;
  readonly first: number;
  readonly last: number;
}

export class Lanes {
  /** A node that the call comes back to, as an S-CSCF after its AS, is here again. */
  readonly nodes: string[] = [];
  private readonly legs = new Map<string, Leg>();

  /** `hops` are in the session's order, and may repeat. */
  constructor(hops: readonly Hop[]) {
    for (const own of groupBy(hops, ({ callId }) => callId)) {
      const [opening] = own;
      const parent = this.parentOf(opening);
      const lanes = new Map(own.map(({ node }) => [node, this.take(node, parent?.last ?? 1)]));
      const [first, last] = [Math.min(...lanes.values()), Math.max(...lanes.values())];
      this.legs.set(opening.callId, { opening, parent, lanes, first, last });
    }
  }

  get callee(): number {
    return this.nodes.length + 1;
  }

  of({ node, callId }: Hop): number {
    return this.legs.get(callId)?.lanes.get(node) ?? 0;
  }

  legOf({ callId }: Hop): Leg | undefined {
    return this.legs.get(callId);
  }

  childrenOf(leg: Leg): Leg[] {
    return [...this.legs.values()].filter(({ parent }) => parent === leg);
  }

  private take(node: string, leftmost: number): number {
    return this.nodes.indexOf(node, leftmost - 1) + 1 || this.nodes.push(node);
  }

  /** The leg before it, unless one that began at the same node was another try at the same thing. */
  private parentOf({ node, startedAt, answeredAt }: Hop): Leg | undefined {
    const earlier = [...this.legs.values()];
    const alike = earlier.findLast(({ opening }) => opening.node === node);
    if (!alike) return earlier.at(-1);
    const { endedAt } = alike.opening;
    const isRetry = endedAt && startedAt && endedAt <= startedAt;
    const isFork = alike.parent && !(alike.opening.answeredAt && answeredAt);
    return isRetry || isFork ? alike.parent : earlier.at(-1);
  }
}
