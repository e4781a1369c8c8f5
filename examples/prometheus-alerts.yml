# Load this with `rule_files`. It expects the scrape job to be named hopledger.
# The thresholds are a start: fit them to your traffic.
groups:
  - name: hopledger
    rules:
      - alert: HopledgerDown
        expr: up{job="hopledger"} == 0 or absent(up{job="hopledger"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: An instance does not answer.

      - alert: HopledgerWithoutDatabase
        expr: hopledger_database_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} cannot use Postgres. Events wait in Kafka.'

      - alert: HopledgerWithoutKafka
        expr: hopledger_kafka_up == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} is not reading Kafka. /readyz says why.'

      - alert: HopledgerEventsLost
        expr: increase(hopledger_kafka_offsets_lost_total[1h]) > 0
        labels: { severity: critical }
        annotations:
          summary: Kafka dropped events before they were read. /v1/rejects?code=offsets-lost says which.

      - alert: HopledgerLagging
        # Every instance reports every partition.
        expr: sum(max by (partition) (hopledger_kafka_lag)) > 100000
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $value }} events are waiting in Kafka.'

      - alert: HopledgerNoEvents
        expr: sum(rate(hopledger_events_total[15m])) == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: No element is sending events.

      - alert: HopledgerRejects
        expr: sum by (reason) (rate(hopledger_rejects_total[10m])) > 0.01 * scalar(sum(rate(hopledger_events_total[10m])))
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'Over 1% of the input is rejected as {{ $labels.reason }}.'

      - alert: HopledgerSlowBatches
        expr: histogram_quantile(0.95, sum by (le) (rate(hopledger_batch_seconds_bucket[10m]))) > 2.5
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Batches are slow to commit. Look at Postgres.

      - alert: HopledgerSettlingStalled
        expr: hopledger_settling_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} is settling no calls. /readyz says why.'

      - alert: HopledgerSettlingBehind
        # One instance that keeps up settles for all.
        expr: min(hopledger_settling_delay_seconds) > 900
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Billing is over 15 minutes behind, from a backlog or an outage.

      - alert: HopledgerNotSettling
        expr: max(hopledger_oldest_unsettled_seconds) > 900
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Calls that are over are not reaching the billing feed.

      - alert: HopledgerFeedTopicFailing
        expr: hopledger_feed_topic_failing == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot write the feed's topic. Its log says why."

      - alert: HopledgerFeedTopicBehind
        expr: max(hopledger_feed_topic_lag_seconds) > 300
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Records have waited over 5 minutes for the feed's topic.

      - alert: HopledgerMissingByes
        expr: sum(increase(hopledger_findings_total{code="missing-bye"}[1h])) > 0.01 * max(delta(hopledger_feed_sequence[1h]))
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: Over 1% of sessions end without a BYE, so talk time goes unbilled.

      - alert: HopledgerChargingFunctionDown
        expr: hopledger_charging_function_up == 0 unless hopledger_charging_function_marked_down == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} cannot use the {{ $labels.kind }} {{ $labels.peer }}.'

      - alert: HopledgerOutboxStuck
        expr: max by (kind) (hopledger_outbox_oldest_age_seconds) > 900
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'Records have waited over 15 minutes for any {{ $labels.kind }}.'

      - alert: HopledgerDeliveriesNeedAttention
        expr: max by (kind, state) (hopledger_outbox_deliveries{state=~"refused|unroutable|short"}) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $value }} deliveries are {{ $labels.state }}. See /v1/deliveries.'
