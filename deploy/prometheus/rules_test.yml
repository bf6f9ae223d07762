# promtool test rules deploy/prometheus/rules_test.yml
rule_files: [rules.yml]
evaluation_interval: 15s
# Each group runs once a step here, so those that others read go first.
group_eval_order: [tailwatch-limits, tailwatch-breaches, tailwatch-config, tailwatch-feed, tailwatch-model, tailwatch-service]

tests:
  - name: a lasting breach pages at once, through a rebalance, and resolves when it clears
    interval: 1m
    input_series:
      - series: tailwatch_limit_state{job="tailwatch", instance="a", portfolio="fx", limit="cap", measure="var_99"}
        values: 0 2 2 stale
      - series: tailwatch_limit_state{job="tailwatch", instance="b", portfolio="fx", limit="cap", measure="var_99"}
        values: _ _ _ 2 2 0 0
      - series: tailwatch_limit_utilisation_ratio{job="tailwatch", instance="a", portfolio="fx", limit="cap", measure="var_99"}
        values: 0.5 1.25 1.25 stale
      - series: tailwatch_limit_utilisation_ratio{job="tailwatch", instance="b", portfolio="fx", limit="cap", measure="var_99"}
        values: _ _ _ 1.25 1.25 0.5 0.5
    alert_rule_test:
      - {eval_time: 45s, alertname: TailwatchLimitBreach}
      - eval_time: 1m
        alertname: TailwatchLimitBreach
        exp_alerts: &breach
          - exp_labels: &breach_labels {severity: page, job: tailwatch, portfolio: fx, limit: cap, measure: var_99}
            exp_annotations:
              summary: fx breached cap
              description: var_99 is now at 125% of the limit.
              action: &call_desk Call the desk. Cut the risk that the contributions point to, or approve a temporary limit.
      - {eval_time: 3m, alertname: TailwatchLimitBreach, exp_alerts: *breach}
      - {eval_time: 5m, alertname: TailwatchLimitBreach}

  - name: a first breach that no scrape saw pages for a minute
    interval: 30s
    input_series:
      - series: tailwatch_limit_state{job="tailwatch", instance="a", portfolio="fx", limit="cap", measure="var_99"}
        values: 0x4
      - series: tailwatch_limit_utilisation_ratio{job="tailwatch", instance="a", portfolio="fx", limit="cap", measure="var_99"}
        values: 0.5x4
      - series: tailwatch_limit_breaches_total{job="tailwatch", instance="a", portfolio="fx", limit="cap", measure="var_99"}
        values: 1x4
      - series: tailwatch_limit_breach_age_seconds{job="tailwatch", instance="a", portfolio="fx", limit="cap", measure="var_99"}
        values: 10+30x4
    alert_rule_test:
      - eval_time: 0s
        alertname: TailwatchLimitBreach
        exp_alerts: &brief_breach
          - exp_labels: *breach_labels
            exp_annotations: {summary: fx breached cap, description: var_99 is now at 50% of the limit., action: *call_desk}
      - {eval_time: 1m, alertname: TailwatchLimitBreach}

  - name: a brief breach pages though its worker died before the scrape, and an old one does not
    interval: 1m
    input_series:
      - series: tailwatch_limit_breaches_total{job="tailwatch", instance="a", portfolio="fx", limit="cap", measure="var_99"}
        values: 3 3 3 stale
      - series: tailwatch_limit_breaches_total{job="tailwatch", instance="b", portfolio="fx", limit="cap", measure="var_99"}
        values: _ _ _ _ _ 4 4 4
      - series: tailwatch_limit_state{job="tailwatch", instance="b", portfolio="fx", limit="cap", measure="var_99"}
        values: _ _ _ _ _ 0 0 0
      - series: tailwatch_limit_utilisation_ratio{job="tailwatch", instance="b", portfolio="fx", limit="cap", measure="var_99"}
        values: _ _ _ _ _ 0.5 0.5 0.5
    alert_rule_test:
      - {eval_time: 2m, alertname: TailwatchLimitBreach}
      - {eval_time: 5m, alertname: TailwatchLimitBreach, exp_alerts: *brief_breach}
      - {eval_time: 7m, alertname: TailwatchLimitBreach}

  - name: a breach outlives its worker, but not the removal of its limit
    interval: 1m
    input_series:
      - series: tailwatch_limit_state{job="tailwatch", instance="a", portfolio="fx", limit="cap", measure="var_99"}
        values: 2 stale
      - series: tailwatch_portfolio_events_total{job="tailwatch", instance="a", portfolio="fx"}
        values: 9 stale _ _ _ _ 9
    alert_rule_test:
      - eval_time: 5m
        alertname: TailwatchLimitBreach
        exp_alerts: &unknown_breach
          - exp_labels: *breach_labels
            exp_annotations: {summary: fx breached cap, description: var_99 is now unknown., action: *call_desk}
      - {eval_time: 6m, alertname: TailwatchLimitBreach}

  - name: a new breach pages before any whole scrape, and stays one alert when that comes
    interval: 15s
    input_series:
      - series: tailwatch_new_breach_utilisation_ratio{job="tailwatch", instance="a", portfolio="fx", limit="cap", measure="var_99"}
        values: _ 1.25 stale
      - series: tailwatch_limit_state{job="tailwatch", instance="a", portfolio="fx", limit="cap", measure="var_99"}
        values: 0x2 2x6 0
      - series: tailwatch_limit_utilisation_ratio{job="tailwatch", instance="a", portfolio="fx", limit="cap", measure="var_99"}
        values: 0.5x2 1.25x6 0.5
      - series: tailwatch_portfolio_events_total{job="tailwatch", instance="a", portfolio="fx"}
        values: 9x10
    alert_rule_test:
      - {eval_time: 0s, alertname: TailwatchLimitBreach}
      - {eval_time: 15s, alertname: TailwatchLimitBreach, exp_alerts: *breach}
      - {eval_time: 30s, alertname: TailwatchLimitBreach, exp_alerts: *breach}
      - {eval_time: 45s, alertname: TailwatchLimitBreach, exp_alerts: *breach}
      - {eval_time: 2m, alertname: TailwatchLimitBreach, exp_alerts: *breach}
      - {eval_time: 165s, alertname: TailwatchLimitBreach}

  - name: a vanished worker pages, and a breach that it had only just shown stands until a ready one clears it
    interval: 1m
    input_series:
      - series: tailwatch_new_breach_utilisation_ratio{job="tailwatch", instance="a", portfolio="fx", limit="cap", measure="var_99"}
        values: 1.25 stale
      - series: tailwatch_partition_held{job="tailwatch", instance="a", partition="0"}
        values: 1 stale
      - series: tailwatch_ready{job="tailwatch", instance="a"}
        values: 1 stale
      - series: tailwatch_partition_held{job="tailwatch", instance="b", partition="0"}
        values: 0x19 1x2
      - series: tailwatch_partition_held{job="tailwatch", instance="b", partition="1"}
        values: 1x22
      - series: tailwatch_ready{job="tailwatch", instance="b"}
        values: 1x19 0 1 1
      - series: tailwatch_portfolio_events_total{job="tailwatch", instance="b", portfolio="fx"}
        values: _x20 9x2
      - series: tailwatch_limit_state{job="tailwatch", instance="b", portfolio="fx", limit="cap", measure="var_99"}
        values: _x20 0x2
    alert_rule_test:
      - {eval_time: 105s, alertname: TailwatchPartitionsUnheld}
      - eval_time: 2m
        alertname: TailwatchPartitionsUnheld
        exp_alerts:
          - exp_labels: {severity: page, job: tailwatch}
            exp_annotations:
              summary: No worker holds 1 of the partitions
              description: Their portfolios are not watched, or are held by a worker that Prometheus cannot find.
              action: Start the missing worker. If all are running, their /readyz and logs say what they wait for.
      - {eval_time: 19m, alertname: TailwatchLimitBreach, exp_alerts: *unknown_breach}
      - {eval_time: 20m, alertname: TailwatchPartitionsUnheld}
      - {eval_time: 20m30s, alertname: TailwatchLimitBreach, exp_alerts: *unknown_breach}
      - {eval_time: 21m, alertname: TailwatchLimitBreach}

  - name: the alerts of a portfolio that has left resolve, since every partition is watched
    interval: 1m
    input_series:
      - series: tailwatch_limit_state{job="tailwatch", instance="a", portfolio="fx", limit="cap", measure="var_99"}
        values: 2 2 stale
      - series: tailwatch_partition_held{job="tailwatch", instance="a", partition="0"}
        values: 1x2
      - series: tailwatch_ready{job="tailwatch", instance="a"}
        values: 1x2
    alert_rule_test:
      - {eval_time: 1m, alertname: TailwatchLimitBreach, exp_alerts: *unknown_breach}
      - {eval_time: 2m, alertname: TailwatchLimitBreach}
      - {eval_time: 2m, alertname: TailwatchLimitWarning}

  - name: paging is slow when only the scrape of breaches fails
    interval: 1m
    input_series:
      - {series: 'up{job="tailwatch-breaches", instance="a"}', values: 0x6}
      - {series: 'up{job="tailwatch", instance="a"}', values: 1x6}
      - {series: 'up{job="tailwatch-breaches", instance="dead"}', values: 0x6}
      - {series: 'up{job="tailwatch", instance="dead"}', values: 0x6}
    alert_rule_test:
      - {eval_time: 4m, alertname: TailwatchPagingSlow}
      - eval_time: 6m
        alertname: TailwatchPagingSlow
        exp_alerts:
          - exp_labels: {severity: ticket, job: tailwatch-breaches, instance: a}
            exp_annotations:
              summary: Breaches on worker a page late
              description: Most scrapes of its /metrics/breaches fail, so a page can take half a minute.
              action: Read the error on Prometheus's page of targets. The job needs the token, and an answer within a second.

  - name: a warning counts once it has lasted a minute
    interval: 30s
    input_series:
      - series: tailwatch_limit_state{job="tailwatch", instance="a", portfolio="fx", limit="cap", measure="var_99"}
        values: 1 0 1 1 1 0
      - series: tailwatch_limit_utilisation_ratio{job="tailwatch", instance="a", portfolio="fx", limit="cap", measure="var_99"}
        values: 0.9 0.5 0.9 0.9 0.9 0.5
    alert_rule_test:
      - {eval_time: 90s, alertname: TailwatchLimitWarning}
      - {eval_time: 2m, alertname: TailwatchLimitBreach}
      - eval_time: 2m
        alertname: TailwatchLimitWarning
        exp_alerts:
          - exp_labels: {severity: ticket, job: tailwatch, portfolio: fx, limit: cap, measure: var_99}
            exp_annotations:
              summary: fx is close to cap
              description: var_99 is now at 90% of the limit.
              action: Tell the desk how much room is left before it adds risk.
      - {eval_time: 150s, alertname: TailwatchLimitWarning}

  - name: a limit is unused only if it is so on every worker, and none is missing
    interval: 1m
    input_series:
      - {series: 'tailwatch_limit_unused{job="tailwatch", instance="a", limit="cap", match="FX-*"}', values: 1x20}
      - {series: 'tailwatch_limit_unused{job="tailwatch", instance="b", limit="cap", match="FX-*"}', values: 1x17 stale}
      - {series: 'tailwatch_limit_unused{job="tailwatch", instance="a", limit="cap", match="em"}', values: 1x20}
      - {series: 'tailwatch_limit_unused{job="tailwatch", instance="b", limit="cap", match="em"}', values: 2x17 stale}
      - {series: 'tailwatch_limit_unused{job="tailwatch", instance="a", limit="cap", match="on-b"}', values: 1x20}
      - {series: 'tailwatch_ready{job="tailwatch", instance="a"}', values: 1x20}
      - {series: 'tailwatch_ready{job="tailwatch", instance="b"}', values: 1x17 stale}
      - {series: 'tailwatch_partition_held{job="tailwatch", instance="a", partition="0"}', values: 1x20}
      - {series: 'tailwatch_partition_held{job="tailwatch", instance="a", partition="1"}', values: 0x20}
      - {series: 'tailwatch_partition_held{job="tailwatch", instance="b", partition="1"}', values: 1x17 stale}
      - {series: 'tailwatch_portfolios{job="tailwatch", instance="a", state="ok"}', values: 3x20}
    alert_rule_test:
      - {eval_time: 14m, alertname: TailwatchLimitUnused}
      - eval_time: 16m
        alertname: TailwatchLimitUnused
        exp_alerts:
          - exp_labels: {severity: ticket, job: tailwatch, limit: cap, match: FX-*}
            exp_annotations:
              summary: The limit cap on FX-* judges no portfolio
              description: No portfolio's name fits it, so it can never breach.
              action: &correct_match Correct its `match`, which is case-sensitive; or put it before the wider limit; or remove it.
          - exp_labels: {severity: ticket, job: tailwatch, limit: cap, match: em}
            exp_annotations:
              summary: The limit cap on em judges no portfolio
              description: An earlier limit of the same name hides it, so it can never breach.
              action: *correct_match
      - {eval_time: 19m, alertname: TailwatchLimitUnused}

  - name: the feed is silent only when every worker is idle
    interval: 30s
    input_series:
      - series: tailwatch_events_total{job="tailwatch", instance="a"}
        values: 0+100x20 2000x20
      - series: tailwatch_events_total{job="tailwatch", instance="idle"}
        values: 0x40
    alert_rule_test:
      - {eval_time: 14m, alertname: TailwatchFeedSilent}
      - eval_time: 15m30s
        alertname: TailwatchFeedSilent
        exp_alerts:
          - exp_labels: {severity: page, job: tailwatch}
            exp_annotations:
              summary: No P&L has arrived for five minutes
              description: Every figure and limit is as old as the last event.
              action: If markets are open, check the producers and the broker.

  - name: a doubt that lasts is a ticket, through a rebalance, and only a possible breach pages
    interval: 1m
    input_series:
      - {series: 'tailwatch_portfolio_doubt{job="tailwatch", instance="a", portfolio="fx", doubt="silent"}', values: 1x2 stale}
      - {series: 'tailwatch_portfolio_doubt{job="tailwatch", instance="a", portfolio="fx", doubt="frozen"}', values: 1x2 stale}
      - {series: 'tailwatch_portfolio_doubt{job="tailwatch", instance="b", portfolio="fx", doubt="frozen"}', values: _x3 1x3 stale}
      - {series: 'tailwatch_portfolio_doubt{job="tailwatch", instance="a", portfolio="blip", doubt="spike"}', values: 1 stale}
      - {series: 'tailwatch_portfolio_doubt{job="tailwatch", instance="a", portfolio="em", doubt="uncounted"}', values: 1x6 stale}
      - {series: 'tailwatch_portfolio_doubt{job="tailwatch", instance="a", portfolio="new", doubt="unjudged"}', values: 1x61}
    alert_rule_test:
      - {eval_time: 15s, alertname: TailwatchPossibleBreach}
      - eval_time: 2m
        alertname: TailwatchPortfolioSilent
        exp_alerts:
          - exp_labels: {severity: ticket, job: tailwatch, portfolio: fx}
            exp_annotations:
              summary: fx has gone silent
              description: It has sent nothing for far longer than is usual at this time.
              action: If its market is open, check its producer and look for its events among the rejected.
      - eval_time: 2m
        alertname: TailwatchPossibleBreach
        exp_alerts:
          - exp_labels: {severity: page, job: tailwatch, portfolio: em}
            exp_annotations:
              summary: em may be in breach
              description: A loss limit would be in breach if P&L that the feed may have lost were counted.
              action: Ask the desk for the day's true P&L, and check its producer's clock and ids.
      - {eval_time: 3m, alertname: TailwatchPortfolioSilent}
      - {eval_time: 4m, alertname: TailwatchPortfolioInDoubt}
      - eval_time: 6m
        alertname: TailwatchPortfolioInDoubt
        exp_alerts:
          - exp_labels: {severity: ticket, job: tailwatch, portfolio: fx, doubt: frozen}
            exp_annotations:
              summary: 'fx is in doubt: frozen'
              description: Its limits may read ok when they are not.
              action: Its live page says what the doubt means. Check its producer.
      - {eval_time: 59m, alertname: TailwatchLimitUnjudged}
      - eval_time: 61m
        alertname: TailwatchLimitUnjudged
        exp_alerts:
          - exp_labels: {severity: ticket, job: tailwatch, portfolio: new}
            exp_annotations:
              summary: A limit of new has had no value for an hour
              description: It cannot breach until it has one.
              action: Warm the portfolio up on its history, or lower `min_observations`. If the limit is on a component, check that events carry it.

  - name: rejects count for 15 minutes, even those before the first scrape
    interval: 1m
    input_series:
      - series: tailwatch_rejected_events_total{job="tailwatch", instance="a", reason="bad_number"}
        values: 1x30 2x20
      - series: tailwatch_rejected_events_total{job="tailwatch", instance="a", reason="bad_time"}
        values: 0x50
      - series: process_start_time_seconds{job="tailwatch", instance="a"}
        values: 0x50
    alert_rule_test:
      - eval_time: 1m
        alertname: TailwatchEventsRejected
        exp_alerts: &rejected
          - exp_labels: {severity: ticket, job: tailwatch, reason: bad_number}
            exp_annotations:
              summary: Events are being rejected as bad_number
              description: About 1 in 15 minutes. Their P&L is in no figure.
              action: Read the reasons in the topic pnl.rejected, fix the producer, and send the events again.
      - {eval_time: 20m, alertname: TailwatchEventsRejected}
      - {eval_time: 32m, alertname: TailwatchEventsRejected, exp_alerts: *rejected}
      - {eval_time: 50m, alertname: TailwatchEventsRejected}

  - name: only a window that stays red counts
    interval: 1m
    input_series:
      - series: tailwatch_backtest_zone{job="tailwatch", instance="a", portfolio="fx", measure="var_99", span="window"}
        values: 2x20
      - series: tailwatch_backtest_zone{job="tailwatch", instance="a", portfolio="blip", measure="var_99", span="window"}
        values: 1x10 2x10
      - series: tailwatch_backtest_zone{job="tailwatch", instance="a", portfolio="old", measure="var_99", span="lifetime"}
        values: 2x20
    alert_rule_test:
      - {eval_time: 14m, alertname: TailwatchBacktestRed}
      - eval_time: 16m
        alertname: TailwatchBacktestRed
        exp_alerts:
          - exp_labels: {severity: ticket, job: tailwatch, portfolio: fx, measure: var_99}
            exp_annotations:
              summary: var_99 of fx is in the red zone
              description: Recent losses exceeded VaR far more often than its level allows.
              action: Treat the figure as too low. Look for unflagged adjustments, and use tracking mode.

  - name: not converging matters under a limit, after enough observations without a break
    interval: 2m
    input_series:
      - series: tailwatch_measure_converged{job="tailwatch", instance="a", portfolio="fx", measure="var_99"}
        values: 0x9 1 0x29
      - series: tailwatch_measure_converged{job="tailwatch", instance="a", portfolio="fx", measure="entropic"}
        values: 0x40
      - series: tailwatch_limit_state{job="tailwatch", instance="a", portfolio="fx", limit="cap", measure="var_99"}
        values: 0x40
      - series: tailwatch_portfolio_observations_total{job="tailwatch", instance="a", portfolio="fx"}
        values: 0+500x40
    alert_rule_test:
      - {eval_time: 70m, alertname: TailwatchNotConverging}
      - eval_time: 73m
        alertname: TailwatchNotConverging
        exp_alerts:
          - exp_labels: {severity: ticket, job: tailwatch, portfolio: fx, measure: var_99}
            exp_annotations:
              summary: var_99 of fx is not converging
              description: A limit rests on it, and it has not converged in the last 5,000 observations.
              action: If the tail is too heavy for the measure, move the limit to VaR or ES. If not, raise `memory`.

  - name: a worker that fails its scrapes is down, and so is one that has vanished
    interval: 1m
    input_series:
      - series: up{job="tailwatch", instance="a"}
        values: 1 0 0 0 stale
    alert_rule_test:
      - {eval_time: 90s, alertname: TailwatchWorkerDown}
      - eval_time: 3m
        alertname: TailwatchWorkerDown
        exp_alerts:
          - exp_labels: {severity: page, job: tailwatch, instance: a}
            exp_annotations:
              summary: Worker a is down
              description: &unwatched Until another takes over, its portfolios are not watched.
              action: &restart Read the worker's last log lines and start it again. It resumes from its checkpoint.
      - eval_time: 6m
        alertname: TailwatchWorkerDown
        exp_alerts:
          - exp_labels: {severity: page, job: tailwatch}
            exp_annotations: {summary: No worker is running, description: *unwatched, action: *restart}

  - name: lag pages when it lasts and is long, for the pace or by the clock
    interval: 30s
    input_series:
      - series: tailwatch_consumer_lag_messages{job="tailwatch", instance="a", topic="t", partition="0"}
        values: 90000x3 2000x16 5000x20
      - series: tailwatch_events_total{job="tailwatch", instance="a"}
        values: 0+3000x40
      - series: tailwatch_consumer_lag_messages{job="tailwatch", instance="b", topic="t", partition="1"}
        values: 20x40
      - series: tailwatch_event_latency_seconds_count{job="tailwatch", instance="b"}
        values: 0+10x40
      - series: tailwatch_event_latency_seconds_sum{job="tailwatch", instance="b"}
        values: 0+1x19 20+600x20
    alert_rule_test:
      - {eval_time: 90s, alertname: TailwatchConsumerLag}
      - {eval_time: 9m, alertname: TailwatchConsumerLag}
      - eval_time: 16m
        alertname: TailwatchConsumerLag
        exp_alerts:
          - exp_labels: {severity: page, job: tailwatch, instance: a}
            exp_annotations:
              summary: Worker a is more than 30 seconds behind the feed
              description: 5k messages are waiting, so breaches are seen late.
              action: Add workers, up to one a partition.
          - exp_labels: {severity: page, job: tailwatch, instance: b}
            exp_annotations:
              summary: Worker b is more than 30 seconds behind the feed
              description: 20 messages are waiting, so breaches are seen late.
              action: Add workers, up to one a partition.

  - name: a worker that is not ready, not saving, or on an old config is named
    interval: 1m
    input_series:
      - series: tailwatch_ready{job="tailwatch", instance="a"}
        values: 0x10
      - series: tailwatch_checkpoint_age_seconds{job="tailwatch", instance="a"}
        values: 0+60x10
      - series: tailwatch_config_last_reload_successful{job="tailwatch", instance="a"}
        values: 1x5 0x5
    alert_rule_test:
      - {eval_time: 4m, alertname: TailwatchWorkerNotReady}
      - {eval_time: 4m, alertname: TailwatchCheckpointOld}
      - {eval_time: 4m, alertname: TailwatchConfigRefused}
      - eval_time: 10m
        alertname: TailwatchWorkerNotReady
        exp_alerts:
          - exp_labels: {severity: page, job: tailwatch, instance: a}
            exp_annotations:
              summary: Worker a is up but not working
              description: It has been restoring, stuck or cut off from the broker for five minutes.
              action: Its /readyz names the cause.
      - eval_time: 10m
        alertname: TailwatchCheckpointOld
        exp_alerts:
          - exp_labels: {severity: ticket, job: tailwatch, instance: a}
            exp_annotations:
              summary: Worker a is not saving its state
              description: After a crash it would have to read 10m 0s of events again.
              action: Check that the broker accepts writes to the checkpoint topic.
      - eval_time: 10m
        alertname: TailwatchConfigRefused
        exp_alerts:
          - exp_labels: {severity: ticket, job: tailwatch, instance: a}
            exp_annotations:
              summary: Worker a refused a new config
              description: The old limits are still in force.
              action: Run `tailwatch check` on the file, fix it, and send SIGHUP again.
