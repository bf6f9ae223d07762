"""The series of the whole process, which count every portfolio whatever the cap."""

from collections.abc import Iterator

from prometheus_client.metrics_core import Metric as Family

from tailwatch.events.batch import Reason
from tailwatch.monitor.outputs.outcome import Counts
from tailwatch.web.live import LiveState
from tailwatch.web.metrics.counts import PortfolioCounts
from tailwatch.web.metrics.declaration import Metric
from tailwatch.web.metrics.portfolios import STATES
from tailwatch.web.metrics.selection import Choice

RULES = [count for count in Counts._fields if count not in ("events", "observations")]

METRICS = (
    EVENTS := Metric("tailwatch_events_total", "Events accepted."),
    OBSERVATIONS := Metric("tailwatch_observations_total", "Observations that they gave."),
    FEED_RULES := Metric(
        "tailwatch_feed_rules_total",
        f"Times that a feed rule applied: {', '.join(RULES)}.",
        ("rule",),
    ),
    REJECTED := Metric(
        "tailwatch_rejected_events_total",
        f"Events set aside: {', '.join(Reason)}.",
        ("reason",),
    ),
    ALERTS := Metric("tailwatch_alerts_total", "Alerts, by the state entered.", ("state",)),
    PORTFOLIOS := Metric(
        "tailwatch_portfolios",
        "Portfolios, groups included, by the worst state of their limits.",
        ("state",),
    ),
    GROUPS := Metric("tailwatch_groups", "How many of those are groups."),
    WARMING := Metric("tailwatch_warming_portfolios", "Portfolios that are still warming up."),
    UNTRUSTED := Metric("tailwatch_untrusted_portfolios", "Portfolios with any doubt."),
    EXPORTED := Metric(
        "tailwatch_exported_portfolios",
        "Portfolios, by which of their series the cap lets through: all, paging or none.",
        ("series",),
    ),
    HELD := Metric(
        "tailwatch_partition_held",
        "For every partition that exists, 1 if this process holds its portfolios.",
        ("partition",),
    ),
    GROUPS_HELD := Metric(
        "tailwatch_groups_held", "If the config has groups, 1 if this process holds them."
    ),
    GROUP_DELAY := Metric(
        "tailwatch_group_delay_seconds",
        "How far a backlog or a dead worker holds back the groups of this process, beyond `grace`.",
    ),
    UNUSED := Metric(
        "tailwatch_limit_unused",
        "A limit that judges no portfolio of this process: 1 idle, 2 hidden.",
        ("limit", "match", "period"),
    ),
    READY := Metric("tailwatch_ready", "1 if /readyz would succeed."),
    RELOADS := Metric(
        "tailwatch_config_reloads_total", "Config reloads, accepted or refused.", ("result",)
    ),
    RELOADED := Metric(
        "tailwatch_config_last_reload_successful", "0 if the latest reload was refused."
    ),
)


def collect_totals(
    live: LiveState, portfolios: PortfolioCounts, choice: Choice
) -> Iterator[Family]:
    """Every label value is there from the start, so that a counter's first step is a rise."""
    counts = live.counts
    full, brief = len(choice.full), len(choice.brief)
    omitted = len(portfolios) - full - brief
    yield EVENTS.family([((), counts.events)])
    yield OBSERVATIONS.family([((), counts.observations)])
    yield FEED_RULES.family(([rule], getattr(counts, rule)) for rule in RULES)
    yield REJECTED.family(([reason.value], live.rejects[reason]) for reason in Reason)
    yield ALERTS.family(([state], live.alerts.totals[state]) for state in STATES)
    yield PORTFOLIOS.family(([state], portfolios.by_state[row]) for row, state in enumerate(STATES))
    yield WARMING.family([((), portfolios.warming)])
    yield UNTRUSTED.family([((), portfolios.untrusted)])
    yield EXPORTED.family([(["all"], full), (["paging"], brief), (["none"], omitted)])
    partitions = range(live.partition_count or 0)
    yield HELD.family(([str(number)], number in portfolios.monitors) for number in partitions)
    yield GROUPS.family([((), live.group_count)])
    yield GROUPS_HELD.family([((), not live.groups_elsewhere if live.group_names else None)])
    yield GROUP_DELAY.family([((), live.group_delay())])
    unused = {
        (each.limit.name, each.limit.target, each.period): 2 if each.hidden_by else 1
        for each in live.unused_limits()
    }
    yield UNUSED.family(unused.items())
    yield READY.family([((), not live.readiness_problems())])
    yield RELOADS.family(
        [(["accepted"], live.reloads_accepted), (["refused"], live.reloads_refused)]
    )
    yield RELOADED.family([((), live.reload_problem is None)])
