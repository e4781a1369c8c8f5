import kafkajs, { type Admin } from 'kafkajs';

import { deniedIn } from '../errors.js';
import type { RecordBatch } from '../records/record-batch.js';

const CHECK_EVERY_MS = 10_000;
const ADVICE = "which keeps only one of a call's events: set its cleanup.policy to delete";

/** Refuses a compacted topic: by its settings, or by its records if the ACLs hide those. */
export class CompactionGuard {
  private checkedAt = -Infinity;
  private areSettingsHidden = false;

  constructor(
    private readonly admin: Admin,
    private readonly topic: string,
  ) {}

  async checkSettings(): Promise<void> {
    if (Date.now() - this.checkedAt < CHECK_EVERY_MS) return;
    const policy = await this.cleanupPolicy();
    if (policy?.includes('compact'))
      throw new Error(`the topic ${this.topic} is compacted, ${ADVICE}`);
    this.areSettingsHidden = policy === null;
    this.checkedAt = Date.now();
  }

  /** Only compaction leaves gaps. They outlast it, so the settings have the last word. */
  checkBatches(from: bigint, batches: readonly RecordBatch[]): void {
    if (!this.areSettingsHidden) return;
    const hasGap = ({ baseOffset, next, count, damage }: RecordBatch, at: number): boolean =>
      !damage && (baseOffset > (batches[at - 1]?.next ?? from) || count < next - baseOffset);
    if (batches.some(hasGap)) {
      throw new Error(
        `the topic ${this.topic} has been compacted, ${ADVICE}, and give this user DescribeConfigs on it`,
      );
    }
  }

  private async cleanupPolicy(): Promise<string | null> {
    const type = kafkajs.ConfigResourceTypes.TOPIC;
    try {
      const { resources } = await this.admin.describeConfigs({
        resources: [{ type, name: this.topic, configNames: ['cleanup.policy'] }],
        includeSynonyms: false,
      });
      return resources[0]?.configEntries[0]?.configValue ?? null;
    } catch (error) {
      if (deniedIn(error)) return null;
      throw error;
    }
  }
}
