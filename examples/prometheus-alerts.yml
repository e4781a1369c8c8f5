# Load this with `rule_files`. It expects the scrape jobs to be named hopledger and hopledger-bridge.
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
        # increase() alone misses what was counted before a process's first scrape.
        expr: >
          increase(hopledger_kafka_offsets_lost_total[1h]) > 0
          or (hopledger_kafka_offsets_lost_total > 0 unless
            (hopledger_kafka_offsets_lost_total offset 1h
              and on (job, instance) changes(process_start_time_seconds[1h]) == 0))
        labels: { severity: critical }
        annotations:
          summary: Kafka dropped events before they were read. /v1/rejects?code=offsets-lost says which.

      - alert: HopledgerDamagedBatch
        expr: >
          increase(hopledger_rejects_total{reason="damaged-batch"}[1h]) > 0
          or (hopledger_rejects_total{reason="damaged-batch"} > 0 unless
            (hopledger_rejects_total{reason="damaged-batch"} offset 1h
              and on (job, instance) changes(process_start_time_seconds[1h]) == 0))
        labels: { severity: critical }
        annotations:
          summary: Kafka holds damaged events. /v1/rejects?code=damaged-batch says which.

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

      - alert: HopledgerNodeSilent
        # As nodeSilentAfter. The second half is for a node that is not among the 100 busiest.
        expr: >
          max by (node) (hopledger_node_silent_seconds) > 900
          or on () max(hopledger_silent_nodes) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'A node has stopped reporting, so its calls go unbilled: {{ or $labels.node "see /v1/nodes" }}.'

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

      - alert: HopledgerUnattachedLegs
        expr: >
          increase(hopledger_unattached_legs_total[1h]) > 0
          or (hopledger_unattached_legs_total > 0 unless
            (hopledger_unattached_legs_total offset 1h
              and on (job, instance) changes(process_start_time_seconds[1h]) == 0))
        labels: { severity: critical }
        annotations:
          summary: 'Nobody pays for legs that {{ $labels.element }} made. Is its incoming side reported?'

      - alert: HopledgerSettingsRefused
        expr: hopledger_settings_file_ok == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} refuses its changed settings file. Its log says why.'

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

      - alert: HopledgerSessionsSetAside
        expr: max(hopledger_set_aside_sessions) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Some calls could not be billed and were set aside. GET /v1/set-aside says why.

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

  - name: hopledger-bridge
    rules:
      - alert: HopledgerBridgeDown
        expr: up{job="hopledger-bridge"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} does not answer. The HEP that is sent to it is lost.'

      - alert: HopledgerBridgeWithoutKafka
        expr: hopledger_bridge_kafka_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} cannot write to Kafka. Its /readyz says why.'

      - alert: HopledgerBridgeLosingPackets
        expr: >
          increase(hopledger_bridge_lost_total[1h]) > 0
          or (hopledger_bridge_lost_total > 0 unless
            (hopledger_bridge_lost_total offset 1h
              and on (job, instance) changes(process_start_time_seconds[1h]) == 0))
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} has lost packets as {{ $labels.reason }}. Its log says whose.'

      - alert: HopledgerBridgeSpoolFailing
        expr: >
          increase(hopledger_bridge_spool_faults_total[1h]) > 0
          or (hopledger_bridge_spool_faults_total > 0 unless
            (hopledger_bridge_spool_faults_total offset 1h
              and on (job, instance) changes(process_start_time_seconds[1h]) == 0))
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} could not write its spool, which may be full.'

      - alert: HopledgerBridgePaused
        expr: avg_over_time(hopledger_bridge_paused[5m]) > 0.5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} holds its TCP senders back for most of the time.'

      - alert: HopledgerBridgeSilent
        expr: rate(hopledger_bridge_received_total[15m]) == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'No element is sending HEP to {{ $labels.instance }}.'
