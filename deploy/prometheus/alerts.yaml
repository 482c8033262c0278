# Alert rules for a scrape job named pgnear. A proxy that cannot serve from memory
# forwards, so most of these warn of load on the database, not of an outage.
groups:
  - name: pgnear
    rules:
      - alert: PgnearDown
        expr: up{job="pgnear"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer. If watches exist and no proxy runs, the database keeps WAL for them."

      - alert: PgnearWrongAnswer
        expr: increase(pgnear_verify_mismatches_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "A hit on {{ $labels.instance }} differed from the database's answer. Its log names the template."

      - alert: PgnearRetainsWAL
        expr: max by (job, slot) (pgnear_wal_retained_bytes) > 4 * 1024^3
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "The {{ $labels.slot }} slot holds back {{ $value | humanize1024 }}B of WAL. Look for a long transaction or a stalled monitor."

      - alert: PgnearUnready
        expr: pgnear_ready == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is still loading, or cannot reach the database."

      - alert: PgnearTableNotServed
        expr: pgnear_table_serving == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} forwards {{ $labels.schema }}.{{ $labels.table }}. SHOW pgnear.tables says why."

      - alert: PgnearStreamLags
        expr: pgnear_stream_lag_seconds > 5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value | humanizeDuration }} behind the database, and forwards meanwhile."

      - alert: PgnearRecoveredFromPanic
        expr: increase(pgnear_panics_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} met a fault of its own. Its log has the stack."

      - alert: PgnearNoMonitor
        # The monitor's slot exists only while watches do.
        expr: >-
          max by (job) (pgnear_monitor_leader) == 0
          and max by (job) (pgnear_wal_retained_bytes{slot="monitor"}) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Watches exist, but no process runs them."

      - alert: PgnearWatchFailed
        expr: pgnear_watches{state="failed"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} watches have failed. The view pgnear.watches has the errors."

      - alert: PgnearEventGap
        expr: increase(pgnear_event_gaps_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The monitor's slot was lost, so short visits may be missing from the events."
