// All that needs a broker of its own shares this one, since a broker is slow to start.
import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';

import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import kafkajs, { type AclOperationTypes } from 'kafkajs';

import { ensureTopic } from '../../src/kafka/topics.js';
import { kafkaSettings } from '../../src/kafka/settings.js';
import type { LocalKafka } from '../../src/local/kafka.js';
import { freePort } from '../../src/local/ports.js';
import { eventually } from '../support/eventually.js';
import { expectTopic } from '../support/feed.js';
import { runHopledger, type Environment } from '../support/hopledger.js';
import { describeWithKafka, startPrivateKafka } from '../support/kafka.js';
import { createDatabase } from '../support/postgres.js';
import { publish } from '../support/publish.js';
import { scratchFolder } from '../support/scratch-folder.js';
import { kafkaEnvironment, Service } from '../support/service.js';
import { shortCallEvents, shortCallSession } from '../support/short-call.js';
import {
  holdCommits,
  logged,
  metricOf,
  offsetsRead,
  setTopic,
  SMALL_BATCHES,
  untilNotReady,
  untilReady,
  withAdmin,
} from './support/probes.js';
import { Traffic } from './support/traffic.js';

const PASSWORD = 'correct-horse';
const LOGIN_MODULES = 'org.apache.kafka.common.security';

/** A self-signed certificate for 127.0.0.1, and its key. */
function makeCertificate(folder: string, name: string) {
  const [cert, key] = [join(folder, `${name}.crt`), join(folder, `${name}.key`)];
  const request = `req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=${name} -addext subjectAltName=IP:127.0.0.1`;
  execFileSync('openssl', [...request.split(' '), '-out', cert, '-keyout', key], { stdio: 'pipe' });
  return { cert, key };
}

/** An unsigned JWT, whose subject and times the broker's own validator checks. */
function tokenFor(seconds: number) {
  const exp = Math.floor(Date.now() / 1000) + seconds;
  const parts = [{ alg: 'none' }, { sub: 'ledger', iat: exp - 7200, exp }];
  return `${parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')}.`;
}

describeWithKafka('a broker of its own', () => {
  const ports = { SSL: 0, SASL_SSL: 0, SASL_PLAINTEXT: 0 };
  let kafka: LocalKafka;
  let folder: string;

  beforeAll(async () => {
    folder = await scratchFolder();
    const [broker, client] = [makeCertificate(folder, 'broker'), makeCertificate(folder, 'client')];
    const keystore = join(folder, 'broker.pem');
    writeFileSync(keystore, readFileSync(broker.key, 'utf8') + readFileSync(broker.cert, 'utf8'));
    for (const protocol of ['SSL', 'SASL_SSL', 'SASL_PLAINTEXT'] as const)
      ports[protocol] = await freePort();
    const scram = `${LOGIN_MODULES}.scram.ScramLoginModule required;`;
    kafka = await startPrivateKafka({
      folder,
      listeners: ports,
      formatFlags: ['256', '512'].map(
        (bits) => `--add-scram=SCRAM-SHA-${bits}=[name=ledger,password=${PASSWORD}]`,
      ),
      properties: {
        'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
        'super.users': 'User:ANONYMOUS;User:CN=client;User:ledger',
        'log.cleaner.backoff.ms': '200',
        'ssl.keystore.type': 'PEM',
        'ssl.keystore.location': keystore,
        'ssl.truststore.type': 'PEM',
        'ssl.truststore.location': client.cert,
        'listener.name.ssl.ssl.client.auth': 'required',
        'listener.name.sasl_ssl.sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-512',
        'listener.name.sasl_ssl.plain.sasl.jaas.config': `${LOGIN_MODULES}.plain.PlainLoginModule required user_ledger="${PASSWORD}" user_guest="${PASSWORD}";`,
        'listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config': scram,
        'listener.name.sasl_plaintext.sasl.enabled.mechanisms': 'SCRAM-SHA-256,OAUTHBEARER',
        'listener.name.sasl_plaintext.oauthbearer.sasl.jaas.config': `${LOGIN_MODULES}.oauthbearer.OAuthBearerLoginModule required;`,
        // A client logs in again 10 s before its session ends.
        'listener.name.sasl_plaintext.oauthbearer.connections.max.reauth.ms': '12000',
        'listener.name.sasl_plaintext.scram-sha-256.sasl.jaas.config': scram,
      },
    });
  }, 240_000);

  afterAll(() => kafka?.kill());

  describe('with TLS and SASL', () => {
    const trusted = () => ({ HOPLEDGER_KAFKA_TLS_CA_FILE: join(folder, 'broker.crt') });
    const certified = () => ({
      ...trusted(),
      HOPLEDGER_KAFKA_TLS_CERT_FILE: join(folder, 'client.crt'),
      HOPLEDGER_KAFKA_TLS_KEY_FILE: join(folder, 'client.key'),
    });
    const login = (mechanism: string, password = PASSWORD) => ({
      HOPLEDGER_KAFKA_SASL_MECHANISM: mechanism,
      HOPLEDGER_KAFKA_SASL_USERNAME: 'ledger',
      HOPLEDGER_KAFKA_SASL_PASSWORD: password,
    });
    const through = (listener: keyof typeof ports, settings: Environment) => ({
      ...kafkaEnvironment([`127.0.0.1:${ports[listener]}`]),
      ...settings,
    });

    it.each([
      ['a client certificate', () => through('SSL', certified())],
      ['PLAIN over TLS', () => through('SASL_SSL', { ...trusted(), ...login('PLAIN') })],
      [
        'SCRAM-SHA-512 over TLS',
        () => through('SASL_SSL', { ...trusted(), ...login('SCRAM-SHA-512') }),
      ],
      ['SCRAM-SHA-256', () => through('SASL_PLAINTEXT', login('scram-sha-256'))],
    ])('is read with %s', async (_, settings) => {
      const traffic = new Traffic(5);
      const service = await Service.start({ ...settings(), HOPLEDGER_SETTLE_AFTER: '0s' });
      await traffic.publish({ ...service.env, KAFKA_BROKERS: kafka.brokers.join() });
      await traffic.expectBilledExactly(service);
      expect(await service.stop()).toBe(0);
    });

    it.each([
      [
        'a wrong password',
        /authentication failed/i,
        () => through('SASL_PLAINTEXT', login('scram-sha-256', 'wrong-horse')),
      ],
      [
        'an unknown authority',
        /self.signed certificate/,
        () => through('SASL_SSL', { HOPLEDGER_KAFKA_TLS: 'true', ...login('plain') }),
      ],
    ])('is not read with %s, and /readyz names the cause', async (_, cause, settings) => {
      const service = await Service.start(
        { ...settings(), HOPLEDGER_LOG_LEVEL: 'debug' },
        { ready: false },
      );
      await untilNotReady(service, cause);
      expect(await service.stop()).toBe(0);
      expect(service.log).not.toContain('-horse');
    });

    it('does not start with a key that is not the certificate’s', async () => {
      const settings = { ...certified(), HOPLEDGER_KAFKA_TLS_KEY_FILE: join(folder, 'broker.key') };
      const env = { ...through('SSL', settings), PORT: '0', DATABASE_URL: await createDatabase() };
      expect(await runHopledger(['serve'], env)).toMatchObject({
        status: 1,
        stderr: expect.stringMatching(/cannot use the Kafka TLS files: .*mismatch/),
      });
    });
  });

  describe('with OAUTHBEARER', () => {
    const SECRET = 'correct horse:&';
    let grants = 0;
    const tokenServer = createServer(async (request, response) => {
      const isKnown =
        request.headers.authorization === `Basic ${btoa('ledger:correct%20horse%3A%26')}` &&
        (await text(request)) === 'grant_type=client_credentials&scope=kafka';
      if (isKnown) grants++;
      const grant = { access_token: tokenFor(600), token_type: 'Bearer', expires_in: 2 };
      response.writeHead(isKnown ? 200 : 401);
      response.end(JSON.stringify(isKnown ? grant : { error: 'invalid_client' }));
    });
    beforeAll(() => once(tokenServer.listen(0, '127.0.0.1'), 'listening'));
    afterAll(() => void tokenServer.close().closeAllConnections());

    const withOauth = (settings: Environment) => ({
      ...kafkaEnvironment([`127.0.0.1:${ports.SASL_PLAINTEXT}`]),
      HOPLEDGER_KAFKA_SASL_MECHANISM: 'OAUTHBEARER',
      HOPLEDGER_KAFKA_OAUTH_EXTENSIONS: 'logicalCluster=lkc-1,identityPoolId=pool-1',
      ...settings,
    });
    const asClient = (secret: string) =>
      withOauth({
        HOPLEDGER_KAFKA_OAUTH_TOKEN_URL: `http://127.0.0.1:${(tokenServer.address() as AddressInfo).port}/token`,
        HOPLEDGER_KAFKA_OAUTH_CLIENT_ID: 'ledger',
        HOPLEDGER_KAFKA_OAUTH_CLIENT_SECRET: secret,
        HOPLEDGER_KAFKA_OAUTH_SCOPE: 'kafka',
      });

    it('is written and read by client credentials, with new tokens as they age', async () => {
      const service = await Service.start(asClient(SECRET));
      const before = grants;
      await eventually(() => expect(grants).toBeGreaterThan(before + 3));
      const simulate = ['simulate', '--plain', '--calls', '3'];
      expect(await runHopledger(simulate, service.env)).toMatchObject({ status: 0 });
      await service.settledSessions(3);
      expect(logged(service, 'reading from Kafka has stopped')).toEqual([]);
      expect(await service.stop()).toBe(0);
    });

    it("gives the token server's reason, and never the secret", async () => {
      const env = { ...asClient('wrong-horse'), HOPLEDGER_LOG_LEVEL: 'debug' };
      const service = await Service.start(env, { ready: false });
      await untilNotReady(service, /cannot get an OAuth token from .* 401 with invalid_client/);
      expect(await service.stop()).toBe(0);
      expect(service.log).not.toContain('-horse');
    });

    it('says what is wrong with a token file, and reads it again', async () => {
      const file = join(folder, 'token');
      const env = withOauth({
        HOPLEDGER_KAFKA_OAUTH_TOKEN_FILE: file,
        HOPLEDGER_LOG_LEVEL: 'debug',
      });
      const service = await Service.start(env, { ready: false });
      await untilNotReady(service, /cannot get an OAuth token from .*token: ENOENT/);
      writeFileSync(file, tokenFor(-60));
      await untilNotReady(service, /the broker refuses the OAuth token: .*invalid_token/);
      const token = tokenFor(600);
      writeFileSync(file, `${token}\n`);
      await untilReady(service);
      expect(await service.stop()).toBe(0);
      expect(service.log).not.toContain(token.split('.')[0]);
    });
  });

  it('has bits flipped in a segment: those batches are loud rejects, and the rest is billed', async () => {
    const env = kafkaEnvironment(kafka.brokers);
    const settings = kafkaSettings.parse({ topic: env.HOPLEDGER_KAFKA_TOPIC, partitions: 1 });
    await withAdmin(env, (admin) => ensureTopic(admin, settings));
    const send = (name: string) =>
      publish(
        env,
        shortCallEvents(name).map((event) => JSON.stringify(event)),
      );
    for (const name of ['first', 'longer', 'second', 'last']) await send(name);

    const segment = join(folder, 'kafka', 'data', `${settings.topic}-0`, `${'0'.repeat(20)}.log`);
    const bytes = readFileSync(segment);
    const after = (start: number) => start + 12 + bytes.readUInt32BE(start + 8);
    // The second call's BYE comes 40 minutes later, and the last batch claims 16 million offsets.
    bytes[bytes.indexOf('T10:01:05', after(0)) + 4]! ^= 4;
    bytes[after(after(after(0))) + 23]! ^= 1;
    writeFileSync(segment, bytes, { flag: 'r+' });

    const service = await Service.start(env);
    await service.settledSessions(2);
    await send('third');
    const sessions = await service.settledSessions(3);
    sessions.sort((a, b) => a.icid.localeCompare(b.icid));
    expect(sessions).toMatchObject(['first', 'second', 'third'].map(shortCallSession));
    const { items } = await service.get('/v1/rejects?code=damaged-batch');
    expect(items.map(({ origin }: any) => origin.replace(/.*@/, '')).sort()).toEqual(['18', '6']);
    expect(await metricOf(service, 'hopledger_rejects_total')).toBeGreaterThanOrEqual(2);
    expect(logged(service, 'a Kafka batch cannot be read')[0]).toMatchObject({
      level: 'error',
      reason: expect.stringMatching(/offsets 6 to 11 .* checksum is wrong/),
    });
    expect(await service.stop()).toBe(0);
  });

  describe('with ACLs', () => {
    const asGuest = () => ({
      ...kafkaEnvironment([`127.0.0.1:${ports.SASL_SSL}`]),
      HOPLEDGER_KAFKA_TLS_CA_FILE: join(folder, 'broker.crt'),
      HOPLEDGER_KAFKA_SASL_MECHANISM: 'plain',
      HOPLEDGER_KAFKA_SASL_USERNAME: 'guest',
      HOPLEDGER_KAFKA_SASL_PASSWORD: PASSWORD,
    });
    const asAdmin = (env: Environment): Environment => ({
      ...env,
      KAFKA_BROKERS: kafka.brokers.join(),
    });
    /** A test's topic and group have the same name. */
    const allow = (
      env: Environment,
      operation: keyof typeof AclOperationTypes,
      on: 'TOPIC' | 'GROUP' | 'TRANSACTIONAL_ID',
      resourceName = env.HOPLEDGER_KAFKA_TOPIC!,
    ) =>
      withAdmin(asAdmin(env), (admin) =>
        admin.createAcls({
          acl: [
            {
              principal: 'User:guest',
              host: '*',
              permissionType: kafkajs.AclPermissionTypes.ALLOW,
              operation: kafkajs.AclOperationTypes[operation],
              resourceType: kafkajs.AclResourceTypes[on],
              resourcePatternType: kafkajs.ResourcePatternTypes.LITERAL,
              resourceName,
            },
          ],
        }),
      );

    it('names each one that is missing, and needs no more than it names', async () => {
      const service = await Service.start(asGuest(), { ready: false });
      const { env } = service;
      for (const [missing, operation, on] of [
        ['Read or Write on the topic', 'DESCRIBE', 'TOPIC'],
        ['Create on the topic', 'CREATE', 'TOPIC'],
        ['Read on the group', 'READ', 'GROUP'],
        ['Read on the topic', 'READ', 'TOPIC'],
      ] as const) {
        await untilNotReady(
          service,
          new RegExp(`ACLs .* user ${missing} ${env.HOPLEDGER_KAFKA_TOPIC}`),
        );
        await allow(env, operation, on);
      }
      await untilReady(service);

      const simulate = () => runHopledger(['simulate', '--calls', '3'], env);
      expect(await simulate()).toMatchObject({
        status: 1,
        stderr: expect.stringContaining(`user Write on the topic ${env.HOPLEDGER_KAFKA_TOPIC}`),
      });
      await allow(env, 'WRITE', 'TOPIC');
      expect(await simulate()).toMatchObject({ status: 0 });
      await eventually(async () => expect(await service.sessions()).not.toEqual([]));
      expect(await service.stop()).toBe(0);
    });

    it("names those that the feed's topic needs", async () => {
      const topic = `feed-${randomUUID()}`;
      const env = { ...asGuest(), HOPLEDGER_FEED_TOPIC: topic };
      for (const operation of ['CREATE', 'READ'] as const) {
        await allow(env, operation, 'TOPIC');
        await allow(env, operation, 'TOPIC', topic);
      }
      await allow(env, 'READ', 'GROUP');
      const service = await Service.start(env);
      await new Traffic(3).publish(asAdmin(env));
      for (const [missing, on, name] of [
        ['the transactional id', 'TRANSACTIONAL_ID', `hopledger-${topic}`],
        ['the topic', 'TOPIC', topic],
      ] as const) {
        await eventually(() => expect(service.log).toContain(`user Write on ${missing} ${name}`));
        await allow(env, 'WRITE', on, name);
      }
      await service.settledSessions(3);
      await expectTopic(asAdmin(env), await service.records());
      expect(await service.stop()).toBe(0);
    });

    it('tells a compacted topic by its gaps, where its settings may not be read', async () => {
      const env: Environment = asGuest();
      const settings = kafkaSettings.parse({ topic: env.HOPLEDGER_KAFKA_TOPIC, partitions: 1 });
      await withAdmin(asAdmin(env), (admin) => ensureTopic(admin, settings));
      await setTopic(asAdmin(env), { 'cleanup.policy': 'compact', 'max.compaction.lag.ms': '1' });
      await allow(env, 'READ', 'TOPIC');
      await allow(env, 'READ', 'GROUP');
      // Each of these closes the segment before it, which the broker then compacts.
      const sameCall = () => publish(asAdmin(env), Array(3).fill({ key: 'call', value: 'event' }));
      const segments = join(folder, 'kafka', 'data', `${settings.topic}-0`);
      await eventually(async () => {
        await sameCall();
        expect(readdirSync(segments).join()).toContain('.log.deleted');
      });

      const service = await Service.start(env, { ready: false });
      await untilNotReady(service, /has been compacted.*DescribeConfigs/);
      expect(await service.stop()).toBe(0);
    });
  });

  it('is killed under load: /readyz says so, and the service recovers by itself', async () => {
    const traffic = new Traffic(120);
    const service = await Service.start({ ...kafkaEnvironment(kafka.brokers), ...SMALL_BATCHES });
    const hold = await holdCommits(service);
    await traffic.publish(service.env, 0.6);
    await hold.untilMidBatch();
    await kafka.kill();
    await untilNotReady(service, /^kafka: /);
    await hold.release();
    await service.get('/healthz');
    expect(await offsetsRead(service)).toBeLessThan(traffic.taken);

    await kafka.start();
    await untilReady(service);
    await traffic.publish(service.env);
    await traffic.expectBilledExactly(service);
    expect((await service.get('/v1/rejects')).items).toEqual([]);

    // A broker that hangs closes no connection.
    process.kill(kafka.pid!, 'SIGSTOP');
    await untilNotReady(service, /^kafka: /);
    expect(await service.stop('SIGTERM')).toBe(0);
  }, 300_000);
});
