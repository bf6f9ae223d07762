# promtool test rules deploy/prometheus/groups_test.yml
rule_files: [rules.yml]
evaluation_interval: 15s
# Each group runs once a step here, so those that others read go first.
group_eval_order: [tailwatch-limits, tailwatch-breaches, tailwatch-config, tailwatch-feed, tailwatch-model, tailwatch-service]

tests:
  - name: groups that are held back page, but not for the seconds of a rebalance
    interval: 30s
    input_series:
      - series: tailwatch_group_delay_seconds{job="tailwatch", instance="a"}
        values: 1 2 45 1 2 30 60 90 120 1
    alert_rule_test:
      - {eval_time: 75s, alertname: TailwatchGroupsHeldBack}
      - eval_time: 4m
        alertname: TailwatchGroupsHeldBack
        exp_alerts:
          - exp_labels: {severity: page, job: tailwatch}
            exp_annotations:
              summary: The groups are held back by 2m 0s
              description: They wait for every partition, so a breach by a desk or the firm is seen that late.
              action: Start the worker that is down, or add workers if one has a backlog.
      - {eval_time: 5m, alertname: TailwatchGroupsHeldBack}

  - name: groups that no worker holds page, and their breach stands though every partition is held
    interval: 1m
    input_series:
      - series: tailwatch_groups_held{job="tailwatch", instance="a"}
        values: 1 1 stale
      - series: tailwatch_ready{job="tailwatch", instance="a"}
        values: 1 1 stale
      - series: tailwatch_limit_state{job="tailwatch", instance="a", portfolio="fx", limit="cap", measure="var_99"}
        values: 2 2 stale
      - series: tailwatch_groups_held{job="tailwatch", instance="b"}
        values: 0x4 1 1
      - series: tailwatch_ready{job="tailwatch", instance="b"}
        values: 1x6
      - series: tailwatch_partition_held{job="tailwatch", instance="b", partition="0"}
        values: 1x6
    alert_rule_test:
      - {eval_time: 90s, alertname: TailwatchGroupsUnheld}
      - eval_time: 4m
        alertname: TailwatchGroupsUnheld
        exp_alerts:
          - exp_labels: {severity: page, job: tailwatch}
            exp_annotations:
              summary: No worker holds the groups
              description: The limits of the desks and the firm are not judged, even where those of their books are.
              action: Start the missing worker. If all are running, their /readyz and logs say what they wait for.
      - {eval_time: 4m, alertname: TailwatchPartitionsUnheld}
      - eval_time: 4m
        alertname: TailwatchLimitBreach
        exp_alerts:
          - exp_labels: {severity: page, job: tailwatch, portfolio: fx, limit: cap, measure: var_99}
            exp_annotations: {summary: fx breached cap, description: var_99 is now unknown., action: "Call the desk. Cut the risk that the contributions point to, or approve a temporary limit."}
      - {eval_time: 6m, alertname: TailwatchGroupsUnheld}
      - {eval_time: 6m, alertname: TailwatchLimitBreach}

  - name: a group raises no second ticket for its silent book
    interval: 1m
    input_series:
      - series: tailwatch_portfolio_doubt{job="tailwatch", instance="a", portfolio="firm", doubt="silent"}
        values: 1x5
      - series: tailwatch_portfolio_info{job="tailwatch", instance="a", portfolio="firm", kind="group", top="true"}
        values: 1x5
    alert_rule_test:
      - {eval_time: 5m, alertname: TailwatchPortfolioSilent}
