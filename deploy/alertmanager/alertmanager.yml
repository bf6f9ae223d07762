route:
  receiver: tickets
  # A move that takes a hundred portfolios over one limit is one notification.
  group_by: [alertname, limit]
  group_wait: 5s
  group_interval: 15s
  repeat_interval: 12h
  routes:
    # A further portfolio over the same limit waits for `group_interval`, so that is short too.
    # Nothing is sent while the group stays the same.
    - matchers: [alertname = TailwatchLimitBreach]
      receiver: pager
      group_wait: 500ms
      group_interval: 1s
      repeat_interval: 30m
    - matchers: [alertname = TailwatchFeedSilent]
      receiver: pager
      mute_time_intervals: [markets-closed]
    - matchers: [severity = page]
      receiver: pager
      repeat_interval: 30m
    - matchers: [alertname = TailwatchPortfolioSilent]
      group_interval: 5m
      mute_time_intervals: [markets-closed]
    - matchers: [severity = ticket]
      group_interval: 5m

inhibit_rules:
  - source_matchers: [alertname = TailwatchLimitBreach]
    target_matchers: [alertname = TailwatchLimitWarning]
    equal: [portfolio, limit]
  - source_matchers: [alertname = TailwatchFeedSilent]
    target_matchers: [alertname = TailwatchPortfolioSilent]

# Set these to your own closed hours (UTC). A breach is never muted.
time_intervals:
  - name: markets-closed
    time_intervals:
      - weekdays: [saturday]
      - weekdays: [friday]
        times: [{start_time: "21:00", end_time: "24:00"}]
      - weekdays: [sunday]
        times: [{start_time: "00:00", end_time: "22:00"}]

# Until you give these an integration, alerts show only on Alertmanager's own page. For example:
#   - name: pager
#     webhook_configs:
#       - url: https://pager.example.com/hook
receivers:
  - name: pager
  - name: tickets
