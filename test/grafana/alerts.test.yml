# For `promtool test rules`. Each rule fires for a job in trouble, and not for its healthy neighbours.
rule_files: [../../grafana/alerts.yml]
evaluation_interval: 1m
tests:
  - name: lag
    interval: 1m
    input_series:
      - { series: 'freshet_lag_records{job="slow",instance="a",source="t"}', values: 6000+100x30 }
      - { series: 'freshet_lag_records{job="slow",instance="b",source="t"}', values: 6000+100x30 }
      - { series: 'freshet_lag_records{job="backlog",source="t"}', values: 900000-9000x30 }
      - { series: 'freshet_lag_records{job="well",source="t"}', values: 50+1x30 }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 9m, exp_samples: [] }
    alert_rule_test:
      - alertname: FreshetFallingBehind
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: slow, source: t, severity: warning }
            exp_annotations:
              summary: slow is not catching up with t.
              description: Add workers, or use a smaller model.

  - name: stale model
    interval: 1m
    input_series:
      - { series: 'freshet_serving_age_seconds{job="scorer"}', values: 0+60x90 }
      - { series: 'freshet_rows_total{job="scorer",stage="read"}', values: 0+100x90 }
      - { series: 'freshet_model_age_seconds{job="unlabeled",model="m"}', values: 0+60x90 }
      - { series: 'freshet_rows_total{job="unlabeled",stage="read"}', values: 0+100x90 }
      - { series: 'freshet_model_age_seconds{job="quiet",model="m"}', values: 0+60x90 }
      - { series: 'freshet_rows_total{job="quiet",stage="read"}', values: 7x90 }
      - { series: 'freshet_model_age_seconds{job="well",model="m"}', values: 3x90 }
      - { series: 'freshet_rows_total{job="well",stage="read"}', values: 0+100x90 }
    promql_expr_test:
      - { expr: ALERTS, eval_time: 59m, exp_samples: [] }
      - expr: &firing count by (alertname, job) (ALERTS{alertstate="firing"})
        eval_time: 75m
        exp_samples:
          - { labels: '{alertname="FreshetModelStale",job="scorer"}', value: 1 }
          - { labels: '{alertname="FreshetModelStale",job="unlabeled"}', value: 1 }

  - name: quality
    interval: 1m
    input_series:
      - { series: 'freshet_recent_model_quality{job="a",metric="accuracy"}', values: 0.7x30 }
      - { series: 'freshet_recent_baseline_quality{job="a",metric="accuracy"}', values: 0.8x30 }
      - { series: 'freshet_recent_model_quality{job="b",metric="mae"}', values: 3x30 }
      - { series: 'freshet_recent_baseline_quality{job="b",metric="mae"}', values: 2x30 }
      - { series: 'freshet_recent_model_quality{job="even",metric="accuracy"}', values: 0.795x30 }
      - { series: 'freshet_recent_baseline_quality{job="even",metric="accuracy"}', values: 0.8x30 }
      - { series: 'freshet_recent_model_quality{job="well",metric="mae"}', values: 1x30 }
      - { series: 'freshet_recent_baseline_quality{job="well",metric="mae"}', values: 2x30 }
      # Where scores are written, they alone count.
      - { series: 'freshet_served_rows{job="stale"}', values: 900x30 }
      - { series: 'freshet_recent_served_quality{job="stale",metric="mae"}', values: 8x30 }
      - { series: 'freshet_recent_served_baseline_quality{job="stale",metric="mae"}', values: 2x30 }
      - { series: 'freshet_recent_model_quality{job="stale",metric="mae"}', values: 1x30 }
      - { series: 'freshet_recent_baseline_quality{job="stale",metric="mae"}', values: 2x30 }
      - { series: 'freshet_served_rows{job="pinned"}', values: 900x30 }
      - { series: 'freshet_recent_served_quality{job="pinned",metric="mae"}', values: 1x30 }
      - {
          series: 'freshet_recent_served_baseline_quality{job="pinned",metric="mae"}',
          values: 2x30,
        }
      - { series: 'freshet_recent_model_quality{job="pinned",metric="mae"}', values: 8x30 }
      - { series: 'freshet_recent_baseline_quality{job="pinned",metric="mae"}', values: 2x30 }
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="FreshetBelowBaseline",job="a"}', value: 1 }
          - { labels: '{alertname="FreshetBelowBaseline",job="b"}', value: 1 }
          - { labels: '{alertname="FreshetBelowBaseline",job="stale"}', value: 1 }

  - name: rejects
    interval: 1m
    input_series:
      - { series: 'freshet_rows_total{job="burst",stage="read"}', values: 0+1000x30 }
      - { series: 'freshet_rows_total{job="burst",stage="rejected"}', values: 0x9 200+200x2 600x20 }
      - { series: 'freshet_rows_total{job="trickle",stage="read"}', values: 0+10000x30 }
      - { series: 'freshet_rows_total{job="trickle",stage="rejected"}', values: 0+20x30 }
      - { series: 'freshet_rows_total{job="tiny",stage="read"}', values: 0+2x30 }
      - { series: 'freshet_rows_total{job="tiny",stage="rejected"}', values: 0+1x30 }
    promql_expr_test:
      - expr: *firing
        eval_time: 12m
        exp_samples: [{ labels: '{alertname="FreshetRejectBurst",job="burst"}', value: 1 }]
      - { expr: *firing, eval_time: 25m, exp_samples: [] }

  - name: checkpoints
    interval: 1m
    input_series:
      - { series: 'freshet_uncommitted_seconds{job="stuck",instance="a"}', values: 0+60x20 }
      - { series: 'freshet_uncommitted_seconds{job="well",instance="a"}', values: 4x20 }
      - { series: 'process_start_time_seconds{job="crashing",instance="a"}', values: 0+60x20 }
      - { series: 'freshet_pending_rows{job="crashing",instance="a"}', values: 0x20 }
      - { series: 'process_start_time_seconds{job="deployed",instance="a"}', values: 0x5 300x15 }
      - { series: 'freshet_pending_rows{job="deployed",instance="a"}', values: 0x20 }
      - { series: 'process_start_time_seconds{job="not ours",instance="a"}', values: 0+60x20 }
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="FreshetCheckpointsFailing",job="stuck"}', value: 1 }
          - { labels: '{alertname="FreshetCheckpointsFailing",job="crashing"}', value: 1 }

  - name: down
    interval: 1m
    input_series:
      - { series: 'up{job="dead",instance="a"}', values: 1 1 0x30 }
      - { series: 'freshet_pending_rows{job="dead",instance="a"}', values: 0 0 stale }
      - { series: 'up{job="not ours",instance="a"}', values: 1 1 0x30 }
    promql_expr_test:
      - expr: *firing
        eval_time: 25m
        exp_samples: [{ labels: '{alertname="FreshetDown",job="dead"}', value: 1 }]

  - name: gone from discovery
    interval: 1m
    input_series:
      - { series: 'up{job="scorers",instance="a"}', values: 1x10 stale }
      - { series: 'freshet_pending_rows{job="scorers",instance="a"}', values: 0x10 stale }
      - { series: 'freshet_pending_rows{job="scorers",instance="b"}', values: 0x30 }
      - { series: 'process_start_time_seconds{job="scorers",instance="b"}', values: 0x30 }
      - { series: 'freshet_pending_rows{job="replaced",instance="old"}', values: 0x10 stale }
      - { series: 'process_start_time_seconds{job="replaced",instance="new"}', values: _x9 570x20 }
    promql_expr_test:
      - expr: *firing
        eval_time: 25m
        exp_samples: [{ labels: '{alertname="FreshetDown",job="scorers"}', value: 1 }]
