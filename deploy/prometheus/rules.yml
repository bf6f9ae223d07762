# Severities: `page` wakes someone, `ticket` waits for working hours.
# Rules on portfolios drop the worker's labels, so that a rebalance neither resolves nor repeats them.
groups:
  # Every second, so it reads only series of limits in breach.
  - name: tailwatch-breaches
    interval: 1s
    rules:
      # The minute outlasts the wait for a whole scrape, which takes over from here.
      - record: portfolio_limit:tailwatch_new_breach_utilisation:max
        expr: max without (instance) (last_over_time(tailwatch_new_breach_utilisation_ratio[1m]))

      - alert: TailwatchLimitBreach
        expr: >
          portfolio_limit:tailwatch_new_breach_utilisation:max
          or portfolio_limit:tailwatch_limit_utilisation:breached
        labels:
          severity: page
        annotations:
          summary: '{{ $labels.portfolio }} breached {{ $labels.limit }}'
          description: >-
            {{ $labels.measure }} is now
            {{ if eq $value $value }}at {{ $value | humanizePercentage }} of the limit{{ else }}unknown{{ end }}.
          action: Call the desk. Cut the risk that the contributions point to, or approve a temporary limit.

  - name: tailwatch-limits
    rules:
      # 1 while every partition is held by a worker that is ready. The groups count as one more.
      - record: job:tailwatch_partitions_watched:min
        expr: >
          min by (job) (
            max by (job, partition) (
              (tailwatch_partition_held or tailwatch_groups_held)
              * on (job, instance) group_left () tailwatch_ready
            )
          )

      - record: portfolio_limit:tailwatch_limit_state:max
        expr: max without (instance) (tailwatch_limit_state)

      - record: portfolio_limit:tailwatch_limit_breaches:max
        expr: max without (instance) (tailwatch_limit_breaches_total)

      # While a portfolio's worker is away, its last state stands, for up to 15 minutes.
      - record: portfolio_limit:tailwatch_limit_state:last
        expr: >
          portfolio_limit:tailwatch_limit_state:max
          or (
            last_over_time(portfolio_limit:tailwatch_limit_state:max[15m])
            unless on (job, portfolio) tailwatch_portfolio_events_total
            unless on (job) job:tailwatch_partitions_watched:min == 1
          )

      # For the alerts' messages. It is NaN where unknown, and NaN alone is unequal to itself.
      - record: portfolio_limit:tailwatch_limit_utilisation:max
        expr: >
          max without (instance) (tailwatch_limit_utilisation_ratio)
          or portfolio_limit:tailwatch_limit_state:last * NaN

      # In breach now; or it began within the minute, however briefly; or the count rose, which
      # catches a brief breach whose worker stopped between a checkpoint and the next scrape.
      # Or else it was in breach, and stays so until a ready worker reports the portfolio, or
      # every partition is watched without it. Whatever can end a breach is read from the scraped
      # series themselves, since a scrape can arrive between two rules.
      - record: portfolio_limit:tailwatch_limit_utilisation:breached
        expr: >
          (
            portfolio_limit:tailwatch_limit_utilisation:max
            or portfolio_limit:tailwatch_limit_utilisation:breached
          )
          and on (job, portfolio, limit) (
            tailwatch_limit_state == 2
            or tailwatch_limit_breach_age_seconds < 60
            or portfolio_limit:tailwatch_limit_breaches:max
              > max_over_time(portfolio_limit:tailwatch_limit_breaches:max[15m] offset 1m)
          )
          or (
            portfolio_limit:tailwatch_limit_utilisation:breached
            or portfolio_limit:tailwatch_new_breach_utilisation:max
          ) * NaN
          unless on (job, portfolio) (
            (tailwatch_limit_state or tailwatch_portfolio_events_total)
            unless on (job, instance) tailwatch_ready == 0
          )
          unless on (job) min by (job) (
            max by (job, partition) (
              (tailwatch_partition_held or tailwatch_groups_held)
              * on (job, instance) group_left () tailwatch_ready
            )
          ) == 1

      - alert: TailwatchLimitWarning
        expr: >
          portfolio_limit:tailwatch_limit_utilisation:max
          and portfolio_limit:tailwatch_limit_state:last >= 1
        for: 1m
        labels:
          severity: ticket
        annotations:
          summary: '{{ $labels.portfolio }} is close to {{ $labels.limit }}'
          description: >-
            {{ $labels.measure }} is now
            {{ if eq $value $value }}at {{ $value | humanizePercentage }} of the limit{{ else }}unknown{{ end }}.
          action: Tell the desk how much room is left before it adds risk.

  - name: tailwatch-config
    interval: 1m
    rules:
      # A limit on one portfolio is idle on every worker but one, so all must agree.
      - alert: TailwatchLimitUnused
        expr: >
          max without (instance) (tailwatch_limit_unused)
          and count without (instance) (tailwatch_limit_unused)
            == on (job) group_left () count by (job) (tailwatch_ready)
          and on (job) job:tailwatch_partitions_watched:min == 1
          and on (job) sum by (job) (tailwatch_portfolios) > 0
        for: 15m
        labels:
          severity: ticket
        annotations:
          summary: 'The limit {{ $labels.limit }} on {{ $labels.match }} judges no portfolio'
          description: >-
            {{ if eq $value 2.0 }}An earlier limit of the same name hides it{{ else }}No portfolio's name fits it{{ end }},
            so it can never breach.
          action: Correct its `match`, which is case-sensitive; or put it before the wider limit; or remove it.

  - name: tailwatch-feed
    interval: 15s
    rules:
      - alert: TailwatchFeedSilent
        expr: sum by (job) (rate(tailwatch_events_total[2m])) == 0
        for: 3m
        labels:
          severity: page
        annotations:
          summary: No P&L has arrived for five minutes
          description: Every figure and limit is as old as the last event.
          action: If markets are open, check the producers and the broker.

      - record: portfolio:tailwatch_portfolio_events:max
        expr: max without (instance) (tailwatch_portfolio_events_total)

      # The worker judges silence, against the portfolio's own habits. A group has the doubt from
      # its books, which raise their own tickets.
      - alert: TailwatchPortfolioSilent
        expr: >
          max without (instance, doubt) (tailwatch_portfolio_doubt{doubt="silent"})
          unless on (job, portfolio) tailwatch_portfolio_info{kind="group"}
        for: 1m
        labels:
          severity: ticket
        annotations:
          summary: '{{ $labels.portfolio }} has gone silent'
          description: It has sent nothing for far longer than is usual at this time.
          action: If its market is open, check its producer and look for its events among the rejected.

      # The one doubt that says a limit may be in breach, and so the one that pages.
      - alert: TailwatchPossibleBreach
        expr: max without (instance, doubt) (tailwatch_portfolio_doubt{doubt="uncounted"})
        for: 30s
        labels:
          severity: page
        annotations:
          summary: '{{ $labels.portfolio }} may be in breach'
          description: A loss limit would be in breach if P&L that the feed may have lost were counted.
          action: Ask the desk for the day's true P&L, and check its producer's clock and ids.

      - alert: TailwatchPortfolioInDoubt
        expr: max without (instance) (tailwatch_portfolio_doubt{doubt!~"silent|uncounted|unjudged"})
        for: 5m
        labels:
          severity: ticket
        annotations:
          summary: '{{ $labels.portfolio }} is in doubt: {{ $labels.doubt }}'
          description: Its limits may read ok when they are not.
          action: Its live page says what the doubt means. Check its producer.

      # Every new portfolio starts so, hence the long wait.
      - alert: TailwatchLimitUnjudged
        expr: max without (instance, doubt) (tailwatch_portfolio_doubt{doubt="unjudged"})
        for: 1h
        labels:
          severity: ticket
        annotations:
          summary: 'A limit of {{ $labels.portfolio }} has had no value for an hour'
          description: It cannot breach until it has one.
          action: Warm the portfolio up on its history, or lower `min_observations`. If the limit is on a component, check that events carry it.

      # A reject is P&L missing from the figures, so one is enough.
      - alert: TailwatchEventsRejected
        expr: >
          sum by (job, reason) (increase(tailwatch_rejected_events_total[15m])) > 0
          or sum by (job, reason) (
            tailwatch_rejected_events_total > 0
            and on (job, instance) time() - process_start_time_seconds < 900
          )
        labels:
          severity: ticket
        annotations:
          summary: 'Events are being rejected as {{ $labels.reason }}'
          description: 'About {{ $value | printf "%.0f" }} in 15 minutes. Their P&L is in no figure.'
          action: Read the reasons in the topic pnl.rejected, fix the producer, and send the events again.

  - name: tailwatch-model
    interval: 1m
    rules:
      # The window, not the lifetime: given enough observations a lifetime test fails any model.
      - alert: TailwatchBacktestRed
        expr: max without (instance, span) (tailwatch_backtest_zone{span="window"}) == 2
        for: 15m
        labels:
          severity: ticket
        annotations:
          summary: '{{ $labels.measure }} of {{ $labels.portfolio }} is in the red zone'
          description: Recent losses exceeded VaR far more often than its level allows.
          action: Treat the figure as too low. Look for unflagged adjustments, and use tracking mode.

      # Only figures that a limit rests on: the entropic measure never converges on heavy tails.
      - record: portfolio_measure:tailwatch_observations:unconverged
        expr: >
          (max without (instance) (tailwatch_measure_converged) == 0)
          + on (job, portfolio) group_left ()
            max by (job, portfolio) (tailwatch_portfolio_observations_total)
          and on (job, portfolio, measure) tailwatch_limit_state

      # It keeps its own first value for as long as the spell lasts.
      - record: portfolio_measure:tailwatch_observations:unconverged_since
        expr: >
          portfolio_measure:tailwatch_observations:unconverged_since
            and portfolio_measure:tailwatch_observations:unconverged
          or portfolio_measure:tailwatch_observations:unconverged

      # A few large losses widen an interval for a while, so a spell is measured in observations.
      - alert: TailwatchNotConverging
        expr: >
          portfolio_measure:tailwatch_observations:unconverged
          - portfolio_measure:tailwatch_observations:unconverged_since >= 5000
        for: 30m
        labels:
          severity: ticket
        annotations:
          summary: '{{ $labels.measure }} of {{ $labels.portfolio }} is not converging'
          description: A limit rests on it, and it has not converged in the last 5,000 observations.
          action: If the tail is too heavy for the measure, move the limit to VaR or ES. If not, raise `memory`.

  - name: tailwatch-service
    interval: 15s
    rules:
      # Under DNS discovery a dead worker vanishes rather than fails, hence the second branch.
      - alert: TailwatchWorkerDown
        expr: up{job="tailwatch"} == 0 or absent(up{job="tailwatch"})
        for: 1m
        labels:
          severity: page
        annotations:
          summary: '{{ with $labels.instance }}Worker {{ . }} is down{{ else }}No worker is running{{ end }}'
          description: Until another takes over, its portfolios are not watched.
          action: Read the worker's last log lines and start it again. It resumes from its checkpoint.

      # One of several workers that vanishes shows only in what the others do not hold.
      - alert: TailwatchPartitionsUnheld
        expr: count by (job) (max by (job, partition) (tailwatch_partition_held) == 0)
        for: 1m
        labels:
          severity: page
        annotations:
          summary: 'No worker holds {{ $value }} of the partitions'
          description: Their portfolios are not watched, or are held by a worker that Prometheus cannot find.
          action: Start the missing worker. If all are running, their /readyz and logs say what they wait for.

      - alert: TailwatchGroupsUnheld
        expr: max by (job) (tailwatch_groups_held) == 0
        for: 1m
        labels:
          severity: page
        annotations:
          summary: No worker holds the groups
          description: The limits of the desks and the firm are not judged, even where those of their books are.
          action: Start the missing worker. If all are running, their /readyz and logs say what they wait for.

      - alert: TailwatchGroupsHeldBack
        expr: max by (job) (tailwatch_group_delay_seconds) > 30
        for: 1m
        labels:
          severity: page
        annotations:
          summary: 'The groups are held back by {{ $value | humanizeDuration }}'
          description: They wait for every partition, so a breach by a desk or the firm is seen that late.
          action: Start the worker that is down, or add workers if one has a backlog.

      - alert: TailwatchPagingSlow
        expr: >
          avg_over_time(up{job="tailwatch-breaches"}[5m]) < 0.5
          and on (instance) up{job="tailwatch"} == 1
        for: 5m
        labels:
          severity: ticket
        annotations:
          summary: 'Breaches on worker {{ $labels.instance }} page late'
          description: Most scrapes of its /metrics/breaches fail, so a page can take half a minute.
          action: Read the error on Prometheus's page of targets. The job needs the token, and an answer within a second.

      - alert: TailwatchWorkerNotReady
        expr: tailwatch_ready == 0
        for: 5m
        labels:
          severity: page
        annotations:
          summary: 'Worker {{ $labels.instance }} is up but not working'
          description: It has been restoring, stuck or cut off from the broker for five minutes.
          action: Its /readyz names the cause.

      # Behind by the clock, or by the size of the backlog, which also covers a worker that is stuck.
      - alert: TailwatchConsumerLag
        expr: >
          sum without (topic, partition) (tailwatch_consumer_lag_messages) > 0
          and rate(tailwatch_event_latency_seconds_sum[2m])
            > 30 * rate(tailwatch_event_latency_seconds_count[2m])
          or sum without (topic, partition) (tailwatch_consumer_lag_messages)
            > 1000 + 30 * rate(tailwatch_events_total[2m])
        for: 3m
        labels:
          severity: page
        annotations:
          summary: 'Worker {{ $labels.instance }} is more than 30 seconds behind the feed'
          description: '{{ $value | humanize }} messages are waiting, so breaches are seen late.'
          action: Add workers, up to one a partition.

      - alert: TailwatchCheckpointOld
        expr: tailwatch_checkpoint_age_seconds > 300
        for: 1m
        labels:
          severity: ticket
        annotations:
          summary: 'Worker {{ $labels.instance }} is not saving its state'
          description: 'After a crash it would have to read {{ $value | humanizeDuration }} of events again.'
          action: Check that the broker accepts writes to the checkpoint topic.

      - alert: TailwatchConfigRefused
        expr: tailwatch_config_last_reload_successful == 0
        labels:
          severity: ticket
        annotations:
          summary: 'Worker {{ $labels.instance }} refused a new config'
          description: The old limits are still in force.
          action: Run `tailwatch check` on the file, fix it, and send SIGHUP again.
