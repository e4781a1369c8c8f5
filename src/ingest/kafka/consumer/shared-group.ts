import kafkajs, { type Admin } from 'kafkajs';

import type { KafkaSettings } from '../settings.js';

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
