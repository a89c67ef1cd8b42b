# Prometheus alert rules for Freshet jobs. Their tests are in test/grafana.
groups:
  - name: freshet
    rules:
      - alert: FreshetFallingBehind
        # A backlog that is being worked off is no cause for alarm.
        expr: |
          sum by (job, source) (freshet_lag_records) > 10000
          and sum by (job, source) (deriv(freshet_lag_records[5m])) >= 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.job }} is not catching up with {{ $labels.source }}.'
          description: Add workers, or use a smaller model.

      - alert: FreshetModelStale
        # A quiet stream makes no versions, and needs none.
        expr: |
          (max by (job) (freshet_serving_age_seconds or freshet_model_age_seconds) > 3600)
          and sum by (job) (rate(freshet_rows_total{stage="read"}[10m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.job }} has a model that is over an hour old.'
          description: Check the trainer, its labels and its publish rule, and whether a rollback has pinned a version.

      - alert: FreshetBelowBaseline
        # It goes by the predictions that were written, and by test-then-train where a job writes none.
        # The margins allow for a stream on which a model can do no better than the baseline.
        expr: |
          avg by (job) (avg_over_time(freshet_recent_served_quality{metric="accuracy"}[10m]))
            < avg by (job) (avg_over_time(freshet_recent_served_baseline_quality{metric="accuracy"}[10m])) - 0.01
          or
          avg by (job) (avg_over_time(freshet_recent_served_quality{metric="mae"}[10m]))
            > avg by (job) (avg_over_time(freshet_recent_served_baseline_quality{metric="mae"}[10m])) * 1.05
          or (
            avg by (job, model) (avg_over_time(freshet_recent_model_quality{metric="accuracy"}[10m]))
              < avg by (job, model) (avg_over_time(freshet_recent_baseline_quality{metric="accuracy"}[10m])) - 0.01
            or
            avg by (job, model) (avg_over_time(freshet_recent_model_quality{metric="mae"}[10m]))
              > avg by (job, model) (avg_over_time(freshet_recent_baseline_quality{metric="mae"}[10m])) * 1.05
          ) unless on (job) freshet_served_rows
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'The predictions of {{ $labels.job }} are worse than their baseline.'
          description: Check that its trainer keeps up and that no old version is pinned, and look for drift. "freshet models rollback" serves an earlier version.

      - alert: FreshetRejectBurst
        expr: |
          sum by (job) (increase(freshet_rows_total{stage="rejected"}[5m]))
            > clamp_min(0.01 * sum by (job) (increase(freshet_rows_total{stage="read"}[5m])), 10)
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.job }} rejects over 1% of its rows.'
          description: The status page has the latest reasons, and the dead letters have the rows.

      - alert: FreshetCheckpointsFailing
        # A checkpoint that hangs leaves work uncommitted. One that fails ends the job.
        expr: |
          max by (job, instance) (freshet_uncommitted_seconds) > 300
          or max by (job, instance) (
            changes(process_start_time_seconds[15m]) and on (job, instance) last_over_time(freshet_pending_rows[15m])
          ) > 2
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} of {{ $labels.job }} is stuck before a checkpoint, or keeps restarting.'
          description: Check its log, the store's disk and its sinks. It will resume from its last checkpoint.

      - alert: FreshetDown
        # A worker that leaves discovery has no `up` at all. It is down unless one of its job has started since about then.
        expr: |
          (up == 0 and on (job, instance) last_over_time(freshet_pending_rows[1d]))
          or on (job, instance) (
            max_over_time(timestamp(freshet_pending_rows)[1h:30s])
            unless on (job, instance) up
            unless on (job, instance) freshet_pending_rows
            unless on (job, instance) (
              max_over_time(timestamp(freshet_pending_rows)[1h:30s])
              < on (job) group_left () max by (job) (process_start_time_seconds) + 120
            )
          )
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} of {{ $labels.job }} does not answer.'
          description: Start it again before Kafka's retention removes what it has not read.
