# For `promtool test rules`. In each case node "ill" must alert, and not too soon, and node "well" must not.
rule_files: [../../docs/alerts.yml]
evaluation_interval: 30s
tests:
  - interval: 30s
    input_series:
      - {series: 'gentlerain_gst_lag_seconds{instance="a",node="ill",partition="0"}', values: 0+30x10}
      - {series: 'gentlerain_gst_lag_seconds{instance="a",node="ill",partition="1"}', values: 0+30x10}
      - {series: 'gentlerain_gst_held_back{instance="a",node="ill",partition="0",by_node="w",cause="the link from west"}', values: 1x10}
      - {series: 'gentlerain_gst_lag_seconds{instance="b",node="well",partition="0"}', values: 0.02 30 2x8}
      - {series: 'gentlerain_gst_held_back{instance="b",node="well",partition="0",by_node="w",cause="a slow link"}', values: 1x10}
      - {series: 'gentlerain_gst_held_back{instance="c",node="new",partition="0",by_node="n",cause="the link from north"}', values: _ 1x9}
    alert_rule_test:
      - {eval_time: 1m, alertname: GentlerainStableTimeStalled}
      - eval_time: 2m
        alertname: GentlerainStableTimeStalled
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, node: ill}
            exp_annotations:
              summary: New remote writes are not visible on ill
              description: The stable time is held back by the link from west. Local reads and writes go on, but old versions pile up in memory.
          - exp_labels: {severity: warning, instance: c, node: new}
            exp_annotations:
              summary: New remote writes are not visible on new
              description: The stable time is held back by the link from north. Local reads and writes go on, but old versions pile up in memory.

  - interval: 30s
    input_series:
      - {series: 'gentlerain_clock_distrusted{node="ill"}', values: 1x10}
      - {series: 'gentlerain_clock_distrusted{node="well"}', values: 0x10}
    alert_rule_test:
      - {eval_time: 30s, alertname: GentlerainClockDistrusted}
      - eval_time: 2m
        alertname: GentlerainClockDistrusted
        exp_alerts:
          - exp_labels: {severity: warning, node: ill}
            exp_annotations:
              summary: The wall clock of ill is far ahead
              description: The node keeps time by its monotonic clock. Mend the machine's time.

  - interval: 30s
    input_series:
      - {series: 'gentlerain_partition_state{node="ill",partition="1",state="stopped"}', values: 0 1x9}
      - {series: 'gentlerain_partition_state{node="well",partition="0",state="stopped"}', values: 0x10}
      - {series: 'gentlerain_partition_state{node="well",partition="0",state="serving"}', values: 1x10}
    alert_rule_test:
      - {eval_time: 0s, alertname: GentlerainPartitionStopped}
      - eval_time: 30s
        alertname: GentlerainPartitionStopped
        exp_alerts:
          - exp_labels: {severity: critical, node: ill, partition: "1", state: stopped}
            exp_annotations:
              summary: Partition 1 on ill has stopped
              description: It waits for an operator. Run gentlerain status for the cause and the remedy.

  - interval: 1m
    input_series:
      - {series: 'gentlerain_memory_bytes{node="ill"}', values: 90x10}
      - {series: 'gentlerain_max_memory_bytes{node="ill"}', values: 100x10}
      - {series: 'gentlerain_memory_bytes{node="well"}', values: 90x10}
      - {series: 'gentlerain_max_memory_bytes{node="well"}', values: 110x10}
    alert_rule_test:
      - {eval_time: 4m, alertname: GentlerainMemoryHigh}
      - eval_time: 6m
        alertname: GentlerainMemoryHigh
        exp_alerts:
          - exp_labels: {severity: warning, node: ill}
            exp_annotations:
              summary: ill has used 90% of max_memory
              description: At the limit it refuses writes. Look for a stalled stable time, or raise max_memory, or lower retention.

  - interval: 30s
    input_series:
      - {series: 'gentlerain_partition_refuses_writes{node="ill",partition="0"}', values: 1x10}
      - {series: 'gentlerain_partition_refuses_writes{node="well",partition="0"}', values: 0x10}
    alert_rule_test:
      - {eval_time: 30s, alertname: GentlerainWritesRefused}
      - eval_time: 2m
        alertname: GentlerainWritesRefused
        exp_alerts:
          - exp_labels: {severity: critical, node: ill, partition: "0"}
            exp_annotations:
              summary: Partition 0 on ill refuses writes
              description: Its memory or its disk is full. Run gentlerain status to see which.
