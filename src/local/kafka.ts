import { randomBytes } from 'node:crypto';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

import { Kafka, logLevel } from 'kafkajs';

import type { KafkaInstallation } from './kafka-jars.js';
import { readIfThere } from './pid-file.js';
import { freePort, LOOPBACK } from './ports.js';
import { ServerProcess, type Command, type ServerPlace } from './server-process.js';

const CONFIG = 'server.properties';
/** Set for a quick start and little CPU: the broker shares its machine with the rest. */
const JVM_FLAGS = ['-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', '-Dlog4j2.level=WARN'];

interface Quorum {
  clusterId: string;
  /** From 1. */
  nodeId: number;
  /** Of every node, in the order of their ids. */
  controllerPorts: number[];
}

export interface KafkaOptions extends ServerPlace {
  installation: KafkaInstallation;
  /** More listeners, as the port for each security protocol, such as `SASL_SSL`. */
  listeners?: Record<string, number>;
  properties?: Record<string, string>;
  /** More flags for making its storage, such as `--add-scram`. */
  formatFlags?: string[];
  /** The most that the JVM may take, such as `256m`. */
  heap?: string;
  /** For one broker of several. They answer only together, so start them all at once. */
  quorum?: Quorum;
}

/** A real Kafka broker on loopback that is also a KRaft controller. */
export class LocalKafka extends ServerProcess {
  constructor(private readonly options: KafkaOptions) {
    super('Kafka', 'SIGTERM', options);
  }

  get brokers(): string[] {
    return [`${LOOPBACK}:${this.port}`];
  }

  protected async prepare(): Promise<Command> {
    const { installation, folder, formatFlags = [], heap = '1g', quorum } = this.options;
    const cwd = join(folder, 'kafka');
    const java = (...args: string[]): Command => ({
      file: installation.java,
      args: [`-Xmx${heap}`, ...JVM_FLAGS, '-cp', installation.classPath, ...args],
      cwd,
    });

    await mkdir(cwd, { recursive: true, mode: 0o700 });
    const node = quorum ?? {
      clusterId: randomBytes(16).toString('base64url'),
      nodeId: 1,
      controllerPorts: [await freePort()],
    };
    const properties = Object.entries(this.properties(node));
    await writeFile(join(cwd, CONFIG), properties.map((pair) => `${pair.join('=')}\n`).join(''));
    if (!this.clusterId()) {
      const flags = [`--cluster-id=${node.clusterId}`, '--config', CONFIG, ...formatFlags];
      await this.runToEnd(java('kafka.tools.StorageTool', 'format', ...flags));
    }
    return java('kafka.Kafka', CONFIG);
  }

  protected async probe(): Promise<void> {
    const admin = new Kafka({
      brokers: this.brokers,
      logLevel: logLevel.NOTHING,
      retry: { retries: 0 },
    }).admin();
    try {
      await admin.connect();
      const { clusterId } = await admin.describeCluster();
      if (clusterId !== this.clusterId()) throw new Error('another broker has its port');
      // This also creates the groups' own topic, which a first consumer would otherwise wait for.
      await admin.describeGroups(['hopledger-probe']);
    } finally {
      await admin.disconnect();
    }
  }

  private clusterId(): string | undefined {
    const meta = readIfThere(join(this.options.folder, 'kafka', 'data', 'meta.properties'));
    return /^cluster\.id=(.+)$/m.exec(meta ?? '')?.[1];
  }

  private properties({ nodeId, controllerPorts }: Quorum): Record<string, string | number> {
    const controllers = controllerPorts.map((port) => `${LOOPBACK}:${port}`);
    const listeners = Object.entries({ PLAINTEXT: this.port, ...this.options.listeners })
      .map(([protocol, port]) => `${protocol}://${LOOPBACK}:${port}`)
      .join(',');
    const protocols = ['PLAINTEXT', 'SSL', 'SASL_PLAINTEXT', 'SASL_SSL'].map((p) => `${p}:${p}`);
    return {
      'process.roles': 'broker,controller',
      'node.id': nodeId,
      'log.dirs': 'data',
      'controller.quorum.voters': controllers.map((address, at) => `${at + 1}@${address}`).join(),
      'controller.listener.names': 'CONTROLLER',
      listeners: `${listeners},CONTROLLER://${controllers[nodeId - 1] ?? ''}`,
      'advertised.listeners': listeners,
      'listener.security.protocol.map': ['CONTROLLER:PLAINTEXT', ...protocols].join(','),
      'num.partitions': 6,
      'group.initial.rebalance.delay.ms': 0,
      'offsets.topic.num.partitions': 1,
      'offsets.topic.replication.factor': controllers.length,
      'transaction.state.log.num.partitions': 1,
      'transaction.state.log.replication.factor': controllers.length,
      'transaction.state.log.min.isr': 1,
      ...this.options.properties,
    };
  }
}
