// A consumer that fails while it joins, or whose coordinator is silent, does not leave its group.
// The group then reads nothing until that member's session has timed out.
import type { Cluster } from 'kafkajs';

import { wrap } from './wrap.js';

interface Call {
  request: { apiName: string };
}

interface Joined {
  memberId?: string;
}

interface Coordinator {
  leaveGroup(member: { groupId: string; memberId: string }): Promise<unknown>;
}

/** The ids that this process has been given. kafkajs tells only those whose join succeeds. */
const memberIds = new Set<string>();

function note({ memberId }: Joined): void {
  if (memberId) memberIds.add(memberId);
}

wrap('network/connection', 'send', (send: (call: Call) => Promise<Joined>, call: Call) => {
  const answer = send(call);
  // A first join is refused with the id to come back with (KIP-394).
  if (call.request.apiName === 'JoinGroup') answer.then(note, note);
  return answer;
});

/** Call this only while no consumer of the process is in the group. */
export async function removeFormerMembers(cluster: Cluster, groupId: string): Promise<void> {
  for (const memberId of memberIds) {
    const coordinator: unknown = await cluster.findGroupCoordinator({ groupId });
    await (coordinator as Coordinator).leaveGroup({ groupId, memberId }).catch((error: unknown) => {
      if ((error as { type?: string }).type !== 'UNKNOWN_MEMBER_ID') throw error;
    });
    memberIds.delete(memberId);
  }
}
