global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # One target for each line's agent. The alerts rely on this job name; agents add the `line` label themselves.
  - job_name: tubeflow
    static_configs:
      - targets: ["agent:9464"]
