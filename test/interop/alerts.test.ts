import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect, it } from '@jest/globals';
import { parse, stringify } from 'yaml';

import { scratchFolder } from '../support/scratch-folder.js';

const { groups } = parse(readFileSync('examples/prometheus-alerts.yml', 'utf8'));
const rules: { alert: string }[] = groups.flatMap(({ rules }: any) => rules);

/** Samples a minute apart, in promtool's notation. Alerts are looked at in minute 120. */
type Series = Record<string, string>;
type Scenarios = { fires: Series[]; quiet: Series[] };

const steady = (value: number) => `${value}x120`;
const rising = (perMinute: number) => `0+${perMinute}x120`;
const lately = (before: number, after: number) => `${before}x119 ${after}`;

/** A gauge whose bad value must last. */
const lasting = (name: string, good: number, bad: number): Scenarios => ({
  fires: [{ [name]: steady(bad) }],
  quiet: [{ [name]: steady(good) }, { [name]: lately(good, bad) }],
});

/** A counter of which any rise in the last hour counts. */
const anyRise = (name: string): Scenarios => ({
  fires: [
    { [name]: lately(0, 1), process_start_time_seconds: steady(7) },
    // It is 1 at its first scrape, and then the same after a restart.
    { [name]: '_x110 1x10', process_start_time_seconds: '_x110 7x10' },
    { [name]: steady(1), process_start_time_seconds: lately(7, 8) },
    // A restart does not hide what was lost just before it.
    { [name]: '0x100 1x9 0x9', process_start_time_seconds: '7x110 8x9' },
  ],
  quiet: [
    { [name]: steady(0), process_start_time_seconds: lately(7, 8) },
    { [name]: '0x30 1x89', process_start_time_seconds: steady(7) },
  ],
});

const either = (fires: Series, quiet: Series): Scenarios => ({ fires: [fires], quiet: [quiet] });

const batches = (quickPerMinute: number) => ({
  'hopledger_batch_seconds_bucket{le="1"}': rising(quickPerMinute),
  'hopledger_batch_seconds_bucket{le="5"}': rising(100),
  'hopledger_batch_seconds_bucket{le="+Inf"}': rising(100),
});
const shareOf = (whole: string, part: string) =>
  either(
    { [whole]: rising(1000), [part]: rising(20) },
    { [whole]: rising(1000), [part]: rising(5) },
  );
const onTwo = (name: string, a: number, b: number, labels = '') => ({
  [`${name}{instance="a"${labels}}`]: steady(a),
  [`${name}{instance="b"${labels}}`]: steady(b),
});
const peer = (up: number, markedDown: number) => ({
  'hopledger_charging_function_up{peer="ccf1"}': steady(up),
  'hopledger_charging_function_marked_down{peer="ccf1"}': steady(markedDown),
});

const SCENARIOS: Record<string, Scenarios> = {
  HopledgerDown: {
    fires: [{ 'up{job="hopledger"}': steady(0) }, { 'up{job="other"}': steady(1) }],
    quiet: [{ 'up{job="hopledger"}': lately(1, 0), 'up{job="other"}': steady(0) }],
  },
  HopledgerWithoutDatabase: lasting('hopledger_database_up', 1, 0),
  HopledgerWithoutKafka: lasting('hopledger_kafka_up', 1, 0),
  HopledgerEventsLost: anyRise('hopledger_kafka_offsets_lost_total'),
  HopledgerDamagedBatch: anyRise('hopledger_rejects_total{reason="damaged-batch"}'),
  HopledgerLagging: either(
    {
      'hopledger_kafka_lag{partition="0"}': steady(60_000),
      'hopledger_kafka_lag{partition="1"}': steady(60_000),
    },
    onTwo('hopledger_kafka_lag', 60_000, 60_000, ',partition="0"'),
  ),
  HopledgerNoEvents: either(
    { hopledger_events_total: steady(5) },
    { hopledger_events_total: rising(1) },
  ),
  HopledgerNodeSilent: {
    fires: [
      {
        ...onTwo('hopledger_node_silent_seconds', 3600, 3601, ',node="sbc"'),
        hopledger_silent_nodes: steady(1),
      },
      { 'hopledger_node_silent_seconds{node="sbc"}': steady(2), hopledger_silent_nodes: steady(1) },
    ],
    quiet: [
      {
        'hopledger_node_silent_seconds{node="sbc"}': steady(600),
        hopledger_silent_nodes: steady(0),
      },
    ],
  },
  HopledgerRejects: shareOf('hopledger_events_total', 'hopledger_rejects_total{reason="not-sip"}'),
  HopledgerSlowBatches: either(batches(50), batches(99)),
  HopledgerUnattachedLegs: anyRise('hopledger_unattached_legs_total{element="pbx"}'),
  HopledgerSettingsRefused: lasting('hopledger_settings_file_ok', 1, 0),
  HopledgerSessionsSetAside: lasting('hopledger_set_aside_sessions', 0, 1),
  HopledgerSettlingStalled: lasting('hopledger_settling_up', 1, 0),
  HopledgerSettlingBehind: either(
    onTwo('hopledger_settling_delay_seconds', 1000, 1000),
    onTwo('hopledger_settling_delay_seconds', 1000, 5),
  ),
  HopledgerNotSettling: lasting('hopledger_oldest_unsettled_seconds', 60, 1000),
  HopledgerFeedTopicFailing: lasting('hopledger_feed_topic_failing', 0, 1),
  HopledgerFeedTopicBehind: lasting('hopledger_feed_topic_lag_seconds', 5, 400),
  HopledgerMissingByes: shareOf(
    'hopledger_feed_sequence',
    'hopledger_findings_total{code="missing-bye"}',
  ),
  HopledgerChargingFunctionDown: { fires: [peer(0, 0)], quiet: [peer(1, 0), peer(0, 1)] },
  HopledgerOutboxStuck: lasting('hopledger_outbox_oldest_age_seconds{kind="ccf"}', 5, 1000),
  HopledgerDeliveriesNeedAttention: either(
    { 'hopledger_outbox_deliveries{state="refused"}': steady(1) },
    { 'hopledger_outbox_deliveries{state="pending"}': steady(1) },
  ),

  HopledgerBridgeDown: lasting('up{job="hopledger-bridge"}', 1, 0),
  HopledgerBridgeWithoutKafka: lasting('hopledger_bridge_kafka_up', 1, 0),
  HopledgerBridgeLosingPackets: anyRise('hopledger_bridge_lost_total{reason="dropped"}'),
  HopledgerBridgeSpoolFailing: anyRise('hopledger_bridge_spool_faults_total'),
  HopledgerBridgePaused: lasting('hopledger_bridge_paused', 0, 1),
  HopledgerBridgeSilent: either(
    { hopledger_bridge_received_total: steady(5) },
    { hopledger_bridge_received_total: rising(1) },
  ),
};

it('every example alert has scenarios in which it fires, and in which it is quiet', () => {
  const tested = Object.entries(SCENARIOS).filter(([, { fires, quiet }]) => fires[0] && quiet[0]);
  expect(tested.map(([alert]) => alert).sort()).toEqual(rules.map(({ alert }) => alert).sort());
});

it.each(rules)('promtool finds that $alert fires in those, and only in those', async (rule) => {
  const { alert } = rule;
  const testOf = (series: Series, value: number) => ({
    name: JSON.stringify(series),
    interval: '1m',
    input_series: Object.entries(series).map(([series, values]) => ({ series, values })),
    promql_expr_test: [
      {
        expr: `count(ALERTS{alertname="${alert}", alertstate="firing"}) or vector(0)`,
        eval_time: '120m',
        exp_samples: [{ value }],
      },
    ],
  });
  const { fires, quiet } = SCENARIOS[alert]!;
  const tests = [...fires.map((one) => testOf(one, 1)), ...quiet.map((one) => testOf(one, 0))];
  const cwd = await scratchFolder();
  writeFileSync(join(cwd, 'rules.yml'), stringify({ groups: [{ name: alert, rules: [rule] }] }));
  writeFileSync(join(cwd, 'tests.yml'), stringify({ rule_files: ['rules.yml'], tests }));

  const run = spawnSync('promtool', ['test', 'rules', 'tests.yml'], { cwd, encoding: 'utf8' });
  expect(run.error ?? run.stdout + run.stderr).toContain('SUCCESS');
  expect(run.status).toBe(0);
});
