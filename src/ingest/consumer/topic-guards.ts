import kafkajs, { type Admin } from 'kafkajs';

import { deniedIn, type RecordBatch } from '../../kafka/index.js';
import type { KafkaSettings } from '../../kafka/settings.js';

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

/**
 * A group's leader shares out its own topic among all the members. With two topics in one group,
 * as when two ledgers keep the default name, one would be read in part and the other not at all.
 */
export async function refuseSharedGroup(
  admin: Admin,
  { groupId, topic }: KafkaSettings,
): Promise<void> {
  const { groups } = await admin.describeGroups([groupId]);
  const other = groups
    .flatMap(({ members }) => members)
    // During a rebalance the broker leaves the subscriptions out.
    .filter(({ memberMetadata }) => memberMetadata.length > 0)
    .flatMap(
      ({ memberMetadata }) =>
        kafkajs.AssignerProtocol.MemberMetadata.decode(memberMetadata)?.topics ?? [],
    )
    .find((subscribed) => subscribed !== topic);
  if (other) {
    throw new Error(
      `the group ${groupId} is in use for the topic ${other}: give each ledger its own kafka.groupId`,
    );
  }
}
