global:
  scrape_interval: 15s
  # A worker with tens of thousands of portfolios in breach needs longer than the usual 10 s.
  scrape_timeout: 15s
  evaluation_interval: 5s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: [alertmanager:9093]

scrape_configs:
  # The rules and dashboards know the workers by this job's name.
  - job_name: tailwatch
    # Compose answers the service's name with the address of each replica.
    dns_sd_configs: &workers
      - names: [worker]
        type: A
        port: 9480
        refresh_interval: 5s
    # If the workers have a token:
    # authorization:
    #   credentials_file: /run/secrets/tailwatch_token

  # The same workers, for only the limits that have just breached. Without this job a breach
  # still pages, but only after the next whole scrape.
  - job_name: tailwatch-breaches
    metrics_path: /metrics/breaches
    scrape_interval: 1s
    scrape_timeout: 1s
    dns_sd_configs: *workers
    # Both jobs must give a limit the same labels, or its breach would be two alerts.
    metric_relabel_configs:
      - {target_label: job, replacement: tailwatch}
    # If the workers have a token, it is needed here too.
