import { loadSettings } from '../../src/config/load-settings.js';
import { policyOf } from '../../src/config/policy.js';
import { Correlator } from '../../src/correlation/correlator.js';
import { decodeRecord } from '../../src/events/decode-record.js';

/** The sessions of some events, given as JSON text or objects, under the settings in `env`. */
export function correlate(events: readonly (string | object)[], env: Record<string, string> = {}) {
  const correlator = new Correlator(policyOf(loadSettings(env)));
  for (const event of events) {
    const text = typeof event === 'string' ? event : JSON.stringify(event);
    const decoded = decodeRecord(Buffer.from(text), { time: null });
    if ('reason' in decoded) throw new Error(`${decoded.reason}: ${text}`);
    correlator.add(decoded);
  }
  return correlator.finish();
}
