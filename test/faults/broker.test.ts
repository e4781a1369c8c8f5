// All that needs a broker of its own shares this one, since a broker is slow to start.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';

import type { LocalKafka } from '../../src/local/kafka.js';
import { freePort } from '../../src/local/ports.js';
import { runHopledger, type Environment } from '../support/hopledger.js';
import { describeWithKafka, startPrivateKafka } from '../support/kafka.js';
import { createDatabase } from '../support/postgres.js';
import { scratchFolder } from '../support/scratch-folder.js';
import { kafkaEnvironment, Service } from '../support/service.js';
import {
  holdCommits,
  offsetsRead,
  SMALL_BATCHES,
  untilNotReady,
  untilReady,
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
      listeners: ports,
      formatFlags: ['256', '512'].map(
        (bits) => `--add-scram=SCRAM-SHA-${bits}=[name=ledger,password=${PASSWORD}]`,
      ),
      properties: {
        'ssl.keystore.type': 'PEM',
        'ssl.keystore.location': keystore,
        'ssl.truststore.type': 'PEM',
        'ssl.truststore.location': client.cert,
        'listener.name.ssl.ssl.client.auth': 'required',
        'listener.name.sasl_ssl.sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-512',
        'listener.name.sasl_ssl.plain.sasl.jaas.config': `${LOGIN_MODULES}.plain.PlainLoginModule required user_ledger="${PASSWORD}";`,
        'listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config': scram,
        'listener.name.sasl_plaintext.sasl.enabled.mechanisms': 'SCRAM-SHA-256',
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
