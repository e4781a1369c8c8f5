import { Facts } from '../../correlation/facts.js';
import type { Policy } from '../../correlation/policy.js';
import { readRecord, type InputRecord } from '../../events/input-record.js';
import type { Rejection } from '../../events/reject.js';
import { forEachInSlices } from '../../support/slices.js';

export interface Reject extends Rejection {
  readonly record: InputRecord;
}

/** Some records, read into facts and rejects. */
export class Batch {
  readonly facts: Facts;
  readonly rejects: Reject[] = [];
  /** The latest event time of each node. */
  readonly clocks = new Map<string, number>();

  private constructor(
    readonly records: readonly InputRecord[],
    policy: Policy,
  ) {
    this.facts = new Facts(policy);
  }

  static async read(records: readonly InputRecord[], policy: Policy): Promise<Batch> {
    const batch = new Batch(records, policy);
    await forEachInSlices(records, (record) => batch.add(record));
    return batch;
  }

  private add(record: InputRecord): void {
    const event = readRecord(record);
    if ('reason' in event) {
      this.rejects.push({ ...event, record });
      return;
    }
    this.facts.add(event);
    if (event.time > (this.clocks.get(event.node) ?? -Infinity))
      this.clocks.set(event.node, event.time);
  }
}
