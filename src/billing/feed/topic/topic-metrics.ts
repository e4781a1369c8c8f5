import { Gauge } from 'prom-client';

import type { Lag } from '../../../ledger/positions/feed-checkpoints.js';
import { metrics } from '../../../support/metrics.js';

const GAUGES: readonly (readonly [key: keyof Lag, name: string, help: string])[] = [
  ['records', 'hopledger_feed_topic_lag_records', 'Records of the feed that its topic lacks'],
  ['seconds', 'hopledger_feed_topic_lag_seconds', 'How long the oldest of them has waited'],
  ['isFailing', 'hopledger_feed_topic_failing', '1 if the last try to publish the feed failed'],
];

/** Read from the ledger at each scrape, so all instances agree. Returns what removes them again. */
export function registerTopicMetrics(load: () => Promise<Lag | undefined>): () => void {
  let loading: Promise<Lag | undefined> | undefined;
  for (const [key, name, help] of GAUGES) {
    new Gauge({
      name,
      help,
      registers: [metrics],
      async collect() {
        // Without the database the lag is unknown, and the scrape must still succeed.
        const lag = await (loading ??= load()
          .catch(() => undefined)
          .finally(() => (loading = undefined)));
        if (lag) this.set(Number(lag[key]));
        else this.remove();
      },
    });
  }
  return () => GAUGES.forEach(([, name]) => metrics.removeSingleMetric(name));
}
