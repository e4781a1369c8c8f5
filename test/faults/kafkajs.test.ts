// Each patch has a test here that first shows kafkajs's fault, and then that the patch mends it.
// When an upgrade ends a fault its test fails, and the patch can go.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

import { afterEach, expect, it, jest } from '@jest/globals';
import kafkajs, { type Cluster, type KafkaConfig } from 'kafkajs';

import { PATCHES, removeFormerMembers } from '../../src/kafka/kafkajs/patches.js';
import { eventually } from '../support/eventually.js';
import { describeWithKafka, kafkaBrokers } from '../support/kafka.js';

const cleanUps: (() => unknown)[] = [];

afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

const apply = (name: keyof typeof PATCHES) => cleanUps.push(PATCHES[name]());
const kafkaOf = (config: Partial<KafkaConfig> = {}) =>
  new kafkajs.Kafka({ brokers: kafkaBrokers, logLevel: kafkajs.logLevel.NOTHING, ...config });

async function connected<T extends Pick<Cluster, 'connect' | 'disconnect'>>(client: T) {
  cleanUps.push(() => client.disconnect());
  await client.connect();
  return client;
}

async function newTopic() {
  const [admin, topic] = [await connected(kafkaOf().admin()), `test-${randomUUID()}`];
  await admin.createTopics({ waitForLeaders: false, topics: [{ topic, numPartitions: 1 }] });
  await eventually(() => admin.fetchTopicOffsets(topic));
  return { admin, topic };
}

async function newCluster() {
  let found!: Cluster;
  const assigner = (context: any) => {
    found = context.cluster;
    return kafkajs.PartitionAssigners.roundRobin(context);
  };
  kafkaOf().consumer({ groupId: 'unused', partitionAssigners: [assigner] });
  await (await connected(found)).refreshMetadata();
  return found;
}

/** Takes connections and says nothing, as a frozen broker does. */
async function frozenBroker() {
  const sockets: Socket[] = [];
  const server = createServer((socket) => sockets.push(socket.on('error', () => undefined)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  cleanUps.push(() => [server.close(), sockets.forEach((socket) => socket.destroy())]);
  return { address: `127.0.0.1:${(server.address() as AddressInfo).port}`, sockets };
}

function socketsIn(sockets: Socket[]): KafkaConfig['socketFactory'] {
  return ({ host, port, onConnect }) =>
    sockets[sockets.push(connect({ host, port }, onConnect)) - 1]!;
}

const TESTS: Record<Exclude<keyof typeof PATCHES, 'plainProduce'>, () => Promise<void>> = {
  async idleTimer() {
    await connected(kafkaOf().admin());
    const spy = jest.spyOn(globalThis, 'setTimeout');
    cleanUps.push(() => spy.mockRestore());
    await eventually(() => expect(spy.mock.calls.length).toBeGreaterThan(100));
    apply('idleTimer');
    await eventually(() => expect(spy.mock.calls.splice(0)).toEqual([]));
  },

  async endOffsets() {
    const { admin, topic } = await newTopic();
    const producer = await connected(kafkaOf().producer({ transactionalId: topic }));
    const transaction = await producer.transaction();
    await transaction.send({ topic, messages: [{ value: 'open' }] });
    expect(await admin.fetchTopicOffsets(topic)).toMatchObject([{ high: '0' }]);
    apply('endOffsets');
    expect(await admin.fetchTopicOffsets(topic)).toMatchObject([{ high: '1' }]);
    await transaction.abort();
  },

  async coordinatorErrors() {
    const cluster = await newCluster();
    // A broker refuses to name a coordinator of share groups in so old a request.
    const find = () => cluster.findGroupCoordinator({ groupId: 'g', coordinatorType: 2 } as any);
    await expect(find()).rejects.toThrow('Failed to find group coordinator');
    apply('coordinatorErrors');
    await expect(find()).rejects.toMatchObject({ type: 'INVALID_REQUEST' });
  },

  async silentBroker() {
    /** Whether a client gives up its connection to a broker that has stopped answering. */
    const givesUp = async () => {
      const sockets: Socket[] = [];
      const config = { socketFactory: socketsIn(sockets), requestTimeout: 1000 };
      const admin = await connected(kafkaOf({ ...config, retry: { retries: 0 } }).admin());
      sockets[0]!.pause();
      await expect(admin.describeCluster()).rejects.toThrow();
      const isGivenUp = sockets[0]!.destroyed;
      sockets[0]!.resume();
      return isGivenUp;
    };
    expect(await givesUp()).toBe(false);
    apply('silentBroker');
    expect(await givesUp()).toBe(true);
  },

  async avoidSilentBroker() {
    const { address, sockets } = await frozenBroker();
    const config = { brokers: [address], ssl: true, connectionTimeout: 200, retry: { retries: 0 } };
    const tryTwice = async () => {
      const before = sockets.length;
      for (const kafka of [kafkaOf(config), kafkaOf(config)])
        await expect(kafka.admin().connect()).rejects.toThrow();
      return sockets.length - before;
    };
    expect(await tryTwice()).toBe(2);
    apply('avoidSilentBroker');
    expect(await tryTwice()).toBe(1);
  },

  async memberIds() {
    const { admin, topic } = await newTopic();
    const cluster = await newCluster();
    /** The members that a consumer leaves behind if it is cut off while the group waits for another. */
    const leftBehind = async (groupId: string, beforeJoin: () => unknown) => {
      const members = async () => (await admin.describeGroups([groupId])).groups[0]!.members.length;
      const coordinator: any = await cluster.findGroupCoordinator({ groupId });
      const metadata = kafkajs.AssignerProtocol.MemberMetadata.encode({
        version: 0,
        topics: [topic],
        userData: Buffer.alloc(0),
      });
      const groupProtocols = [{ name: 'RoundRobinAssigner', metadata }];
      const timeouts = { sessionTimeout: 60_000, rebalanceTimeout: 60_000 };
      await coordinator.joinGroup({ groupId, groupProtocols, ...timeouts });

      beforeJoin();
      const sockets: Socket[] = [];
      const socketFactory = socketsIn(sockets);
      const retry = { retries: 0, restartOnFailure: async () => false };
      const consumer = await connected(kafkaOf({ socketFactory }).consumer({ groupId, retry }));
      await consumer.subscribe({ topic });
      const running = consumer.run();
      await eventually(async () => expect(await members()).toBe(2));
      for (const socket of sockets) socket.destroy(new Error('cut'));
      await running;
      await consumer.disconnect();
      await removeFormerMembers(cluster, groupId);
      return (await members()) - 1;
    };
    expect(await leftBehind(`${topic}-1`, () => undefined)).toBe(1);
    expect(await leftBehind(`${topic}-2`, () => apply('memberIds'))).toBe(0);
  },
};

describeWithKafka('kafkajs', () => {
  it.each(Object.keys(PATCHES).filter((name) => name !== 'plainProduce'))(
    'needs the patch %s',
    (name) => TESTS[name as keyof typeof TESTS](),
  );
});
