// Every change to kafkajs's private code. One stays only while test/faults/kafkajs.test.ts shows the
// fault that it mends, or it saves 5% of the CPU time for an event.
import { createRequire } from 'node:module';
import type { Socket } from 'node:net';

import kafkajs, { type Cluster } from 'kafkajs';

import { encodePlain, isPlain, type ProduceRequest } from './produce-request.js';

/** The version whose source this folder was written against. A test holds it to that. */
export const PATCHED_VERSION = '2.2.4';

/** Applies itself, and returns what undoes that. */
type Patch = () => () => void;

interface Connection {
  /** As host:port. */
  broker: string;
  socket: Socket;
  requestQueue: { inflight: Map<number, { entry: { apiName: string } }> };
}

interface Call {
  request: { apiName: string };
}

interface Member {
  groupId?: string;
  memberId?: string;
}

const READ_UNCOMMITTED = 0;
/** Long enough for a client's retries to go elsewhere. */
const AVOID_FOR_MS = 5000;

/** When each broker was last found silent, by any client of this process. */
const silentAt = new Map<string, number>();
/** The ids that the groups have given this process. */
const memberIds = new Set<string>();

export const PATCHES = {
  /** Each connection re-arms a 1 ms timer for ever, with nothing queued (tulios/kafkajs#1556). */
  idleTimer: wrap(
    'network/requestQueue',
    'scheduleCheckPendingRequests',
    (schedule, _, queue: { pending: unknown[] }) => {
      if (queue.pending.length > 0) schedule(_);
    },
  ),

  /** The admin client ends a partition at its first open transaction, which hides what waits. */
  endOffsets: wrap('broker', 'listOffsets', (listOffsets, request: { isolationLevel?: number }) =>
    listOffsets({ ...request, isolationLevel: request.isolationLevel ?? READ_UNCOMMITTED }),
  ),

  /** The search for a coordinator drops the brokers' errors, and so hides a missing ACL. */
  coordinatorErrors: wrap(
    'cluster/brokerPool',
    'withBroker',
    async (withBroker, ask: (of: unknown) => Promise<unknown>) => {
      const errors: Error[] = [];
      const answer = await withBroker((broker) =>
        ask(broker).catch((error: unknown) => {
          errors.push(error as Error);
          throw error;
        }),
      );
      const [first] = errors;
      if (answer === null && first) throw first;
      return answer;
    },
  ),

  /** After a timeout the same broker is asked again. After a connection error, another is. */
  silentBroker: wrap('network/connection', 'send', async (send, call: Call, self: Connection) => {
    try {
      return await send(call);
    } catch (error) {
      if (!(error instanceof kafkajs.KafkaJSRequestTimeoutError)) throw error;
      // These wait for the group's other members, and hold up all that is sent after them.
      const others = [...self.requestQueue.inflight.values()].map(({ entry }) => entry);
      if ([call.request, ...others].some(({ apiName }) => /^(Join|Sync)Group$/.test(apiName)))
        throw error;
      silentAt.set(self.broker, Date.now());
      self.socket.destroy(silence(self.broker));
      throw silence(self.broker);
    }
  }),

  /** A frozen broker still accepts connections, so each client would wait for it in its turn. */
  avoidSilentBroker: wrap('network/connection', 'connect', async (connect, _, self: Connection) => {
    const { broker } = self;
    if (Date.now() - (silentAt.get(broker) ?? 0) < AVOID_FOR_MS) throw silence(broker);
    try {
      return await connect(_);
    } catch (error) {
      if ((error as Error).message !== 'Connection timeout') throw error;
      silentAt.set(broker, Date.now());
      throw silence(broker);
    }
  }),

  /** A consumer that fails while it joins tells nobody its id, and stays in the group. */
  memberIds: wrap(
    'network/connection',
    'send',
    (send: (call: Call) => Promise<Member>, call: Call) => {
      const note = ({ memberId }: Member): unknown => memberId && memberIds.add(memberId);
      const answer = send(call);
      // A first join is refused with the id to come back with (KIP-394).
      if (call.request.apiName === 'JoinGroup') answer.then(note, note);
      return answer;
    },
  ),

  /** kafkajs copies a value ten times on its way out, which doubles the bridge's CPU time. */
  plainProduce: wrap(
    'protocol/requests/produce',
    'protocol',
    (
      protocol: (of: { version: number }) => (request: ProduceRequest) => Call,
      of: { version: number },
    ) =>
      (request: ProduceRequest) => {
        const usual = protocol(of)(request);
        if (isPlain(request, of.version))
          Object.assign(usual.request, { encode: () => encodePlain(request) });
        return usual;
      },
  ),
} satisfies Record<string, Patch>;

/** Those that were silent last come last. */
export function inOrderOfHealth(brokers: readonly string[]): string[] {
  return brokers.toSorted((a, b) => (silentAt.get(a) ?? 0) - (silentAt.get(b) ?? 0));
}

/** A group reads nothing until such a member has timed out. No consumer of the process may be in it. */
export async function removeFormerMembers(cluster: Cluster, groupId: string): Promise<void> {
  for (const memberId of memberIds) {
    const found: unknown = await cluster.findGroupCoordinator({ groupId });
    const coordinator = found as { leaveGroup(member: Member): Promise<unknown> };
    await coordinator.leaveGroup({ groupId, memberId }).catch((error: unknown) => {
      if ((error as { type?: string }).type !== 'UNKNOWN_MEMBER_ID') throw error;
    });
    memberIds.delete(memberId);
  }
}

function silence(broker: string): Error {
  return new kafkajs.KafkaJSConnectionError(`the broker ${broker} does not answer`, { broker });
}

/** Replaces a method of one of kafkajs's private modules. `wrapper` is given the original. */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- kafkajs has no types for these
function wrap<Self, Argument, Result>(
  module: string,
  method: string,
  wrapper: (original: (argument: Argument) => Result, argument: Argument, self: Self) => Result,
): Patch {
  type Methods = Record<string, ((this: Self, argument: Argument) => Result) | undefined>;
  return () => {
    const exported: unknown = createRequire(import.meta.url)(`kafkajs/src/${module}`);
    const methods = (typeof exported === 'function' ? exported.prototype : exported) as Methods;
    const original = methods[method];
    if (!original) throw new Error(`this kafkajs has no ${method} in ${module}`);
    methods[method] = function (argument) {
      return wrapper(original.bind(this), argument, this);
    };
    return () => (methods[method] = original);
  };
}
