# Prometheus alert rules for gentlerain. monitoring.md says what each one means.
groups:
  - name: gentlerain
    rules:
      - alert: GentlerainStableTimeStalled
        # The cause is in the description and not in a label, so that a change of cause does not reset the wait.
        # A new partition has no lag to report until it first has a stable time.
        expr: >-
          count without (partition, by_node, cause) (
            gentlerain_gst_lag_seconds > 10
            or (gentlerain_gst_held_back unless ignoring (by_node, cause) gentlerain_gst_lag_seconds)
          )
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: New remote writes are not visible on {{ $labels.node }}
          description: >-
            The stable time is held back by
            {{ with printf "gentlerain_gst_held_back{instance=%q}" $labels.instance | query }}{{ . | first | label "cause" }}{{ else }}a partition that does not serve{{ end }}.
            Local reads and writes go on, but old versions pile up in memory.

      - alert: GentlerainClockDistrusted
        expr: gentlerain_clock_distrusted == 1
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: The wall clock of {{ $labels.node }} is far ahead
          description: The node keeps time by its monotonic clock. Mend the machine's time.

      - alert: GentlerainPartitionStopped
        expr: gentlerain_partition_state{state="stopped"} == 1
        labels:
          severity: critical
        annotations:
          summary: Partition {{ $labels.partition }} on {{ $labels.node }} has stopped
          description: It waits for an operator. Run gentlerain status for the cause and the remedy.

      - alert: GentlerainMemoryHigh
        expr: gentlerain_memory_bytes / gentlerain_max_memory_bytes > 0.85
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.node }} has used {{ $value | humanizePercentage }} of max_memory'
          description: At the limit it refuses writes. Look for a stalled stable time, or raise max_memory, or lower retention.

      - alert: GentlerainWritesRefused
        expr: gentlerain_partition_refuses_writes == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: Partition {{ $labels.partition }} on {{ $labels.node }} refuses writes
          description: Its memory or its disk is full. Run gentlerain status to see which.
