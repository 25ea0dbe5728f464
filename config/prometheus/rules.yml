# Alerts for any number of daemons. Test a change with: promtool test rules rules_test.yml
groups:
  - name: pdalive
    rules:
      - alert: PdaliveDown
        expr: up{job="pdalive"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "The daemon at {{ $labels.instance }} does not answer. Start it, and read its log."

      - alert: PdaliveStalled
        expr: pdalive_loop_age_seconds > 30
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instrument }} has stopped reading. Look for a share or disk that hangs."

      - alert: PdaliveFault
        expr: pdalive_fault{code!="disk_low"} == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instrument }} has the lasting fault {{ $labels.code }}. See pdalive status."

      - alert: PdaliveAlarm
        expr: time() - pdalive_last_error_timestamp_seconds < 900 unless pdalive_fault
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instrument }} raised {{ $labels.code }}. See pdalive events."

      - alert: PdaliveRunIncomplete
        expr: increase(pdalive_runs_total{status="incomplete"}[15m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "A run on {{ $labels.instrument }} ended before all its frames were in. See pdalive runs."

      - alert: PdaliveBehind
        expr: pdalive_lag_seconds > 600
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instrument }} has had unread data for over ten minutes."

      - alert: PdaliveSlowCommits
        expr: histogram_quantile(0.9, rate(pdalive_commit_seconds_bucket[5m])) > 0.5
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Commits on {{ $labels.instrument }} are slow. Look at its disk and virus scanner."

      - alert: PdaliveDiskLow
        expr: pdalive_fault{code="disk_low"} == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "The database disk of {{ $labels.instrument }} is nearly full. Free some space."

      - alert: PdaliveDiskFilling
        expr: predict_linear(pdalive_disk_free_bytes[6h], 3 * 86400) < 0
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "At this rate the database disk of {{ $labels.instrument }} is full within three days."

      - alert: PdaliveRestarting
        expr: changes(process_start_time_seconds{job="pdalive"}[30m]) > 2
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instrument }} keeps restarting. Read its log."
