// kafkajs does not say what an ACL denies, and in two places does not say that it was denied.
import { wrap } from './wrap.js';

type Topics = { topic: string }[];

interface BrokerError extends Error {
  type?: string;
  /** Of a request to make topics: one for each. */
  errors?: BrokerError[];
}

const TRANSACTION_COORDINATOR = 1;

const readOn = (group: string): string => `Read on the group ${group}`;
const writeOn = (id: string): string => `Write on the transactional id ${id}`;
const topicsOf = (topics: Topics): string => `the topic ${topics.map(({ topic }) => topic).join()}`;

export function isDenied(error: unknown): boolean {
  return /^(TOPIC|GROUP|TRANSACTIONAL_ID)_AUTHORIZATION_FAILED$/.test(
    (error as BrokerError).type ?? '',
  );
}

// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- each request has its own
function needs<Request>(method: string, permissionOf: (request: Request) => string): void {
  wrap('broker', method, async (send, request: Request) => {
    try {
      return await send(request);
    } catch (error) {
      const failure = error as BrokerError;
      const [cause = failure] = failure.errors ?? [];
      if (isDenied(cause))
        failure.message = `the brokers' ACLs do not give this user ${permissionOf(request)}`;
      else if (cause !== failure) failure.message = `the topic cannot be made: ${cause.message}`;
      throw failure;
    }
  });
}

needs('metadata', (names: string[]) => `Read or Write on the topic ${names.join()}`);
needs('fetch', ({ topics }: { topics: Topics }) => `Read on ${topicsOf(topics)}`);
needs('produce', ({ topicData }: { topicData: Topics }) => `Write on ${topicsOf(topicData)}`);
needs('createTopics', ({ topics }: { topics: Topics }) => `Create on ${topicsOf(topics)}`);
needs('addPartitionsToTxn', ({ topics }: { topics: Topics }) => `Write on ${topicsOf(topics)}`);
needs('joinGroup', ({ groupId }: { groupId: string }) => readOn(groupId));
needs('initProducerId', ({ transactionalId }: { transactionalId: string }) =>
  writeOn(transactionalId),
);
needs('findGroupCoordinator', (key: { groupId: string; coordinatorType?: number }) =>
  (key.coordinatorType === TRANSACTION_COORDINATOR ? writeOn : readOn)(key.groupId),
);

// It tries each broker in turn and drops their errors.
wrap(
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
);
