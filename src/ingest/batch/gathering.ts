import type { RegistrationFact } from '../../correlation/registrations/registration-facts.js';
import type { InputRecord } from '../../events/input-record.js';
import type { Advance } from '../../ledger/positions/kafka-offsets.js';
import { addFacts, type Batch, type LegFacts, type Reject } from '../../ledger/write/batch.js';
import type { NodeCount } from '../../ledger/write/node-notes.js';

/** These bound the memory that it takes, and the time for which its offsets and settling wait. */
const MAX_BYTES = 18_000_000;
const MAX_LEGS = 12_000;
const BYTES_OF_A_REGISTRATION = 1000;

/** Batches that are written as one. A call that begins and ends among them is derived only once. */
export class Gathering {
  private readonly legs = new Map<string, LegFacts>();
  private readonly clocks = new Map<string, number>();
  private readonly byPartition = new Map<number, Advance>();
  private readonly records: InputRecord[] = [];
  private readonly registrations: RegistrationFact[] = [];
  private readonly rejects: Reject[] = [];
  private readonly nodeCounts: NodeCount[] = [];
  private events = 0;
  private bytes = 0;

  get isFull(): boolean {
    return this.bytes >= MAX_BYTES || this.legs.size >= MAX_LEGS;
  }

  get batch(): Batch {
    const { records, events, registrations, rejects, clocks, nodeCounts } = this;
    return {
      records,
      events,
      legs: [...this.legs.values()],
      registrations,
      rejects,
      clocks,
      nodeCounts,
    };
  }

  get advances(): Advance[] {
    return [...this.byPartition.values()];
  }

  add(batch: Batch, advances: readonly Advance[], keepsRecords: boolean): void {
    this.events += batch.events;
    for (const leg of batch.legs) {
      addFacts(this.legs, leg);
      this.bytes += leg.facts.length;
    }
    for (const fact of batch.registrations) this.registrations.push(fact);
    this.bytes += batch.registrations.length * BYTES_OF_A_REGISTRATION;
    for (const reject of batch.rejects) this.rejects.push(reject);
    for (const [node, time] of batch.clocks) this.clocks.set(node, time);
    for (const count of batch.nodeCounts ?? []) this.nodeCounts.push(count);
    for (const advance of advances) {
      const { from } = this.byPartition.get(advance.partition) ?? advance;
      this.byPartition.set(advance.partition, { ...advance, from });
    }
    // A reject keeps all that was fetched with it in memory.
    if (!keepsRecords && batch.rejects.length === 0) return;
    for (const record of batch.records) {
      this.records.push(record);
      this.bytes += record.bytes.length;
    }
  }
}
