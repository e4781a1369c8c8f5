import { boundedKey } from '../../correlation/support/bounded-key.js';
import { prepared, storable, type Sql } from '../postgres/sql.js';

/** Traffic is counted by five minutes, which divide the hours of every time zone. */
export const SLOT_MS = 300_000;

export const slotOf = (time: number): number => Math.floor(time / SLOT_MS) * SLOT_MS;

export const nodeKeyOf = (node: string): string => storable(boundedKey(node));

/** A node's events in one slot: the time of the latest, and their number. */
export type NodeCount = [node: string, latest: number, events: number];

export class NodeCounter {
  readonly counts: NodeCount[] = [];
  private readonly slots = new Map<string, Map<number, NodeCount>>();

  add(node: string, time: number): void {
    let slots = this.slots.get(node);
    if (!slots) this.slots.set(node, (slots = new Map<number, NodeCount>()));
    const slot = Math.floor(time / SLOT_MS);
    let count = slots.get(slot);
    if (!count) {
      slots.set(slot, (count = [nodeKeyOf(node), time, 0]));
      this.counts.push(count);
    }
    if (time > count[1]) count[1] = time;
    count[2]++;
  }
}

/** Commits with the batch's offsets, so that what is read again after a crash counts once. */
export async function noteNodes(tx: Sql, counts: readonly NodeCount[] = []): Promise<void> {
  if (counts.length === 0) return;
  await tx.query(
    prepared('INSERT INTO ledger.node_notes (counts) VALUES ($1)', [JSON.stringify(counts)]),
  );
}
