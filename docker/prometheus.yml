global:
  scrape_interval: 5s
  evaluation_interval: 15s
# This path holds both in a clone and in the container.
rule_files: [../grafana/alerts.yml]
scrape_configs:
  - job_name: trainer
    static_configs: [{ targets: ['trainer:9464'] }]
  - job_name: scorer
    dns_sd_configs: [{ names: [scorer], type: A, port: 9464, refresh_interval: 10s }]
