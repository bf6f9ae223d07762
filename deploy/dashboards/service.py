"""Whether the workers are keeping up and saving their state."""

from deploy.dashboards.panels import board, chart, number


def rate(counter: str, by: str) -> str:
    return f"sum by ({by}) (rate({counter}[$__rate_interval]))"


def percentiles(histogram: str) -> dict[str, str]:
    buckets = rate(f"{histogram}_bucket", "le")
    return {f"p{rank}": f"histogram_quantile({rank / 100}, {buckets})" for rank in (50, 99)}


def figures():
    return [
        number("Workers ready", "sum(tailwatch_ready)"),
        number("Workers down", 'sum(1 - up{job="tailwatch"})', alarm="red"),
        number("Events a second", "sum(rate(tailwatch_events_total[$__rate_interval]))"),
        number("Messages waiting", "sum(tailwatch_consumer_lag_messages)"),
        number("Oldest checkpoint", "max(tailwatch_checkpoint_age_seconds)", unit="s"),
        number(
            "Configs refused", "sum(1 - tailwatch_config_last_reload_successful)", alarm="orange"
        ),
    ]


def flow():
    return [
        chart(
            "Events a second",
            "Accepted, by worker.",
            {"{{instance}}": rate("tailwatch_events_total", "instance")},
        ),
        chart(
            "Consumer lag",
            "Messages not yet read.",
            {"{{topic}} {{partition}}": "max without (instance) (tailwatch_consumer_lag_messages)"},
        ),
        chart(
            "Latency",
            "From an event's arrival in Kafka until its alerts are out.",
            percentiles("tailwatch_event_latency_seconds"),
            unit="s",
        ),
        chart(
            "Checkpoints",
            "Their age by worker, and how long they take.",
            {
                "age, {{instance}}": "tailwatch_checkpoint_age_seconds",
                **percentiles("tailwatch_checkpoint_duration_seconds"),
            },
            unit="s",
        ),
        chart(
            "Rejects a second",
            "Each is in the topic pnl.rejected, with its reason.",
            {"{{reason}}": rate("tailwatch_rejected_events_total", "reason")},
        ),
        chart(
            "Feed rules a second",
            "Repeated ids, late and stale events, adjustments and new days.",
            {"{{rule}}": rate("tailwatch_feed_rules_total", "rule")},
        ),
    ]


def resources():
    cpu = rate('process_cpu_seconds_total{job="tailwatch"}', "instance")
    memory = 'process_resident_memory_bytes{job="tailwatch"}'
    scrape = 'scrape_duration_seconds{job="tailwatch"}'
    panels = [
        chart("CPU", "A worker can use about one core.", {"{{instance}}": cpu}, unit="percentunit"),
        chart("Memory", "It grows with portfolios only.", {"{{instance}}": memory}, unit="bytes"),
        chart(
            "Partitions", "Owned by each worker.", {"{{instance}}": "tailwatch_assigned_partitions"}
        ),
        chart(
            "Scrape time",
            "Lower the cap on series if it nears the timeout.",
            {"{{instance}}": scrape},
            unit="s",
        ),
    ]
    return [panel.span(6) for panel in panels]


def build():
    return board("tailwatch-service", "service health", [*figures(), *flow(), *resources()])
