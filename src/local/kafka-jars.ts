import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';

import { UserError } from '../support/errors.js';
import { fillOnce, userCache } from './cache.js';

const KAFKA_VERSION = '4.3.1';
const MIN_JAVA = 17;
const COPY_DEPENDENCIES =
  'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies';
const POM = `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>hopledger</groupId><artifactId>broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId>
      <version>${KAFKA_VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.apache.logging.log4j</groupId><artifactId>log4j-slf4j-impl</artifactId>
      <version>2.25.4</version>
    </dependency>
  </dependencies>
</project>
`;

const run = promisify(execFile);

/** This machine lacks what a broker needs. The message is one line, and says how to get it. */
export class KafkaUnavailable extends UserError {
  constructor(cause: string) {
    super(
      `${cause}. For Kafka, install Java ${MIN_JAVA} and Maven ` +
        '(apt install default-jre-headless maven), or set KAFKA_HOME or KAFKA_BROKERS.',
    );
  }
}

export interface KafkaInstallation {
  java: string;
  classPath: string;
}

/** Java, and the jars of `KAFKA_HOME` or of the cache, which Maven fills the first time. */
export async function findKafka(signal?: AbortSignal): Promise<KafkaInstallation> {
  const { KAFKA_HOME } = process.env;
  if (KAFKA_HOME && !existsSync(join(KAFKA_HOME, 'libs')))
    throw new UserError(`KAFKA_HOME is ${KAFKA_HOME}, which has no libs folder.`);
  const java = await findJava();
  const cache = join(userCache(), `kafka-${KAFKA_VERSION}`);
  const home = KAFKA_HOME || (await fillOnce(cache, (draft) => fetchJars(draft, signal)));
  return { java, classPath: resolve(home, 'libs', '*') };
}

async function findJava(): Promise<string> {
  const { JAVA_HOME } = process.env;
  let cause = 'Java was not found';
  for (const java of JAVA_HOME ? [resolve(JAVA_HOME, 'bin', 'java'), 'java'] : ['java']) {
    const answer = await run(java, ['-version']).catch(() => undefined);
    const version = /version "(?:1\.)?(\d+)/.exec(answer?.stderr ?? '')?.[1];
    if (Number(version) >= MIN_JAVA) return java;
    if (version) cause = `Java ${version} is too old`;
  }
  throw new KafkaUnavailable(cause);
}

async function fetchJars(folder: string, signal?: AbortSignal): Promise<void> {
  await writeFile(join(folder, 'pom.xml'), POM);
  const args = ['--batch-mode', '--strict-checksums', COPY_DEPENDENCIES, '-DoutputDirectory=libs'];
  const maven = run('mvn', args, { cwd: folder, signal, maxBuffer: Infinity });
  const showProgress = maven.child.pid !== undefined;
  if (showProgress) process.stderr.write(`Fetching Kafka ${KAFKA_VERSION} with Maven, once `);
  const dots = setInterval(() => process.stderr.write('.'), 1000);
  try {
    await maven;
  } catch (error) {
    signal?.throwIfAborted();
    const { code, stdout } = error as { code?: unknown; stdout?: string };
    if (code === 'ENOENT') throw new KafkaUnavailable('Maven was not found');
    const reason = /^\[ERROR\] (.{1,300})/m.exec(stdout ?? '')?.[1] ?? `status ${String(code)}`;
    throw new KafkaUnavailable(`Maven could not fetch Kafka (${reason})`);
  } finally {
    clearInterval(dots);
    if (showProgress) process.stderr.write('\n');
  }
}
