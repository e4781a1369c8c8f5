// Starts one Postgres and one Kafka for the whole run, unless TEST_DATABASE_URL and
// TEST_KAFKA_BROKERS name running ones. Jest maps no modules here, so this uses the build.
import { randomBytes } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import pg from 'pg';

const { env } = process;
const built = (name) => import(`../../dist/src/local/${name}.js`);

/** What the teardown has to do, in order. */
export const cleanUps = [];

export default async function setUp() {
  // Databases and private servers go under these names, so that none outlives the run.
  env.TEST_RUN = `test_${randomBytes(4).toString('hex')}`;
  const folder = (env.TEST_FOLDER = await mkdtemp(join(tmpdir(), 'hopledger-test-')));
  cleanUps.push(() => rm(folder, { recursive: true, force: true, maxRetries: 3 }));
  if (env.TEST_DATABASE_URL) cleanUps.unshift(dropDatabases);

  const results = await Promise.allSettled([
    env.TEST_DATABASE_URL || startPostgres(folder),
    env.TEST_KAFKA_BROKERS || startKafka(folder),
  ]);
  const failed = results.find(({ status }) => status === 'rejected');
  if (!failed) return;
  for (const cleanUp of cleanUps) await cleanUp();
  throw failed.reason;
}

async function startPostgres(folder) {
  const { LocalPostgres } = await built('postgres');
  const settings = { max_connections: '300' };
  const postgres = new LocalPostgres({ folder, settings });
  await postgres.start();
  cleanUps.unshift(() => postgres.stop());
  env.TEST_DATABASE_URL = postgres.url;
}

async function startKafka(folder) {
  const { findKafka, KafkaUnavailable } = await built('kafka-jars');
  const { LocalKafka } = await built('kafka');
  try {
    const installation = await findKafka();
    const kafka = new LocalKafka({ installation, folder });
    await kafka.start();
    cleanUps.unshift(() => kafka.kill());
    env.TEST_KAFKA_BROKERS = kafka.brokers.join(',');
  } catch (error) {
    if (!(error instanceof KafkaUnavailable) || env.CI === 'true') throw error;
    console.warn(`\nThe tests that need Kafka are skipped: ${error.message}`);
  }
}

async function dropDatabases() {
  const client = new pg.Client(env.TEST_DATABASE_URL);
  await client.connect();
  const ofThisRun = 'SELECT datname FROM pg_database WHERE starts_with(datname, $1)';
  const { rows } = await client.query(ofThisRun, [env.TEST_RUN]);
  for (const { datname } of rows) await client.query(`DROP DATABASE ${datname} WITH (FORCE)`);
  await client.end();
}
