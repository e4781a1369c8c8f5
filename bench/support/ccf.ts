import { TestCcf } from '../../src/charging-functions/test-server/test-ccf.js';
import type { Environment } from './contender.js';

/** Runs some work with the settings for a CCF that takes every record. */
export async function withCcf<T>(work: (settings: Environment) => Promise<T>): Promise<T> {
  const ccf = await new TestCcf().start();
  const peer = { address: 'ccf1.home1.example', kind: 'ccf', host: '127.0.0.1', port: ccf.port };
  return work({
    HOPLEDGER_CHARGING_FUNCTIONS: JSON.stringify([peer]),
    HOPLEDGER_DIAMETER_ORIGIN_REALM: 'home1.example',
  }).finally(() => ccf.stop());
}
