# Each alert must stay quiet where it should, and then fire.
rule_files:
  - rules.yml
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - series: 'up{job="pdalive", instance="pc1:9556"}'
        values: "1 0 1 1 0x10"
      - series: 'up{job="other"}'
        values: "0x14"
    alert_rule_test:
      - { alertname: PdaliveDown, eval_time: 2m, exp_alerts: [] }
      - { alertname: PdaliveDown, eval_time: 5m, exp_alerts: [] }
      - alertname: PdaliveDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: { job: "pdalive", instance: "pc1:9556", severity: "critical" }
            exp_annotations:
              summary: "The daemon at pc1:9556 does not answer. Start it, and read its log."

  - interval: 1m
    input_series:
      - series: 'pdalive_loop_age_seconds{instrument="lc1"}'
        values: "0 0.2 40 0.1 60+60x5"
    alert_rule_test:
      - { alertname: PdaliveStalled, eval_time: 3m, exp_alerts: [] }
      - alertname: PdaliveStalled
        eval_time: 6m
        exp_alerts:
          - exp_labels: { instrument: "lc1", severity: "critical" }
            exp_annotations:
              summary: "lc1 has stopped reading. Look for a share or disk that hangs."

  - interval: 1m
    input_series:
      - series: 'pdalive_fault{instrument="lc1", code="folder_missing"}'
        values: "1 stale _ _ 1x5"
      - series: 'pdalive_fault{instrument="lc1", code="disk_low"}'
        values: "1x9"
    alert_rule_test:
      - { alertname: PdaliveFault, eval_time: 3m, exp_alerts: [] }
      - alertname: PdaliveFault
        eval_time: 7m
        exp_alerts:
          - exp_labels: { instrument: "lc1", code: "folder_missing", severity: "critical" }
            exp_annotations:
              summary: "lc1 has the lasting fault folder_missing. See pdalive status."

  - interval: 1m
    input_series:
      - series: 'pdalive_last_error_timestamp_seconds{instrument="lc1", code="run_failed"}'
        values: "_ _ 100x30"
      - series: 'pdalive_last_error_timestamp_seconds{instrument="lc1", code="disk_low"}'
        values: "0x30"
      - series: 'pdalive_fault{instrument="lc1", code="disk_low"}'
        values: "1x30"
    alert_rule_test:
      - { alertname: PdaliveAlarm, eval_time: 1m, exp_alerts: [] }
      - { alertname: PdaliveAlarm, eval_time: 20m, exp_alerts: [] }
      - alertname: PdaliveAlarm
        eval_time: 3m
        exp_alerts:
          - exp_labels: { instrument: "lc1", code: "run_failed", severity: "warning" }
            exp_annotations:
              summary: "lc1 raised run_failed. See pdalive events."

  - interval: 1m
    input_series:
      - series: 'pdalive_runs_total{instrument="lc1", status="incomplete"}'
        values: "0x4 1x30"
      - series: 'pdalive_runs_total{instrument="lc1", status="complete"}'
        values: "0+1x35"
    alert_rule_test:
      - { alertname: PdaliveRunIncomplete, eval_time: 4m, exp_alerts: [] }
      - { alertname: PdaliveRunIncomplete, eval_time: 25m, exp_alerts: [] }
      - alertname: PdaliveRunIncomplete
        eval_time: 6m
        exp_alerts:
          - exp_labels: { instrument: "lc1", status: "incomplete", severity: "warning" }
            exp_annotations:
              summary: "A run on lc1 ended before all its frames were in. See pdalive runs."

  - interval: 1m
    input_series:
      - series: 'pdalive_lag_seconds{instrument="lc1"}'
        values: "0+60x12 0"
    alert_rule_test:
      - { alertname: PdaliveBehind, eval_time: 9m, exp_alerts: [] }
      - { alertname: PdaliveBehind, eval_time: 13m, exp_alerts: [] }
      - alertname: PdaliveBehind
        eval_time: 12m
        exp_alerts:
          - exp_labels: { instrument: "lc1", severity: "warning" }
            exp_annotations:
              summary: "lc1 has had unread data for over ten minutes."

  - interval: 1m
    input_series:
      - series: 'pdalive_commit_seconds_bucket{instrument="lc1", le="0.5"}'
        values: "0+60x19 1140x30"
      - series: 'pdalive_commit_seconds_bucket{instrument="lc1", le="2.5"}'
        values: "0+60x50"
      - series: 'pdalive_commit_seconds_bucket{instrument="lc1", le="+Inf"}'
        values: "0+60x50"
    alert_rule_test:
      - { alertname: PdaliveSlowCommits, eval_time: 18m, exp_alerts: [] }
      - alertname: PdaliveSlowCommits
        eval_time: 40m
        exp_alerts:
          - exp_labels: { instrument: "lc1", severity: "warning" }
            exp_annotations:
              summary: "Commits on lc1 are slow. Look at its disk and virus scanner."

  - interval: 1m
    input_series:
      - series: 'pdalive_fault{instrument="lc1", code="disk_low"}'
        values: "_ _ 1x9"
    alert_rule_test:
      - { alertname: PdaliveDiskLow, eval_time: 3m, exp_alerts: [] }
      - alertname: PdaliveDiskLow
        eval_time: 5m
        exp_alerts:
          - exp_labels: { instrument: "lc1", code: "disk_low", severity: "warning" }
            exp_annotations:
              summary: "The database disk of lc1 is nearly full. Free some space."

  - interval: 1m
    input_series:
      - series: 'pdalive_disk_free_bytes{instrument="lc1"}'
        values: "10000000000-5000000x100"
      - series: 'pdalive_disk_free_bytes{instrument="lc2"}'
        values: "10000000000-100000x100"
    alert_rule_test:
      - { alertname: PdaliveDiskFilling, eval_time: 30m, exp_alerts: [] }
      - alertname: PdaliveDiskFilling
        eval_time: 90m
        exp_alerts:
          - exp_labels: { instrument: "lc1", severity: "warning" }
            exp_annotations:
              summary: "At this rate the database disk of lc1 is full within three days."

  - interval: 1m
    input_series:
      - series: 'process_start_time_seconds{instrument="lc1", job="pdalive"}'
        values: "1 1 100 100 200 300 300"
    alert_rule_test:
      - { alertname: PdaliveRestarting, eval_time: 4m, exp_alerts: [] }
      - alertname: PdaliveRestarting
        eval_time: 6m
        exp_alerts:
          - exp_labels: { instrument: "lc1", job: "pdalive", severity: "warning" }
            exp_annotations:
              summary: "lc1 keeps restarting. Read its log."
