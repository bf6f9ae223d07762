"""One portfolio in depth."""

from deploy.dashboards.panels import (
    CONVERGENCE,
    DOUBT,
    LIMIT_STATES,
    PORTFOLIO_UID,
    ZONES,
    against_limit,
    bars,
    board,
    chart,
    chooser,
    dashed,
    number,
    qualified,
    timeline,
)


def own(metric: str, *matchers: str) -> str:
    """The chosen portfolio's series, unbroken when it moves between workers.

    The match is exact, since a name such as ``fx (G10)`` would mean something else as a pattern.
    """
    selector = ", ".join(('portfolio="$portfolio"', *matchers))
    return f"max without (instance) (tailwatch_{metric}{{{selector}}})"


def today(title: str, metric: str):
    query = f"{own(metric)} unless {own('portfolio_day_end_timestamp_seconds')} <= time()"
    return number(title, query).no_value("No event today")


def figures():
    return [
        today("Day's P&L", "portfolio_day_pnl"),
        today("Drawdown", "portfolio_drawdown"),
        number(
            "Fullest limit",
            f"max({own('limit_utilisation_ratio')})",
            unit="percentunit",
            alarm="red",
        ),
        number("Breaches so far", f"sum({own('limit_breaches_total')})"),
        number("Observations", own("portfolio_observations_total")),
        number(
            "Since its latest event",
            f"time() - {own('portfolio_last_event_timestamp_seconds')}",
            unit="s",
        ),
    ]


def risk():
    trusted = own("portfolio_trusted")
    doubts = f'label_replace(1 - {trusted}, "doubt", "any", "", "") or {own("portfolio_doubt")}'
    measures = chart(
        "Risk of the next observation, with 95% intervals",
        "The loss is the latest at each scrape; the live page shows every one.",
        {
            "{{measure}}": f"{own('measure_value')} unless {own('measure_warmup_ratio')}",
            "{{measure}} low": own("measure_ci_low", 'measure="$measure"'),
            "{{measure}} high": own("measure_ci_high", 'measure="$measure"'),
            "{{measure}} typical": own("measure_typical", 'measure="$measure"'),
            "loss": own("portfolio_last_loss"),
        },
    )
    periods = chart(
        "Risk over a period",
        "Measures with `over`. They assume that the book trades as it has lately.",
        {"{{measure}}": f"{own('measure_value')} and {own('measure_warmup_ratio')}"},
    )
    chances = chart(
        "Chance of a breach today",
        "That the day's loss touches its limit before the day ends.",
        {"{{limit}}": own("limit_breach_probability")},
        unit="percentunit",
    )
    return [
        periods,
        chances,
        dashed(measures, "B", "C").span(24).height(10),
        against_limit(
            chart(
                "Limit utilisation",
                "Of the figure that it judges: the value, or the typical one. 100% is a breach.",
                {"{{limit}}": own("limit_utilisation_ratio")},
            )
        ),
        timeline(
            "Limit states",
            "As at each scrape.",
            {"{{limit}}": qualified(own("limit_state"), trusted)},
            LIMIT_STATES,
        ),
        timeline("Doubts", "Reasons not to trust an ok.", {"{{doubt}}": doubts}, DOUBT)
        .span(24)
        .height(5),
    ]


def contributions():
    about = "Empty unless events carry components. The parts add up; a hedge is negative."
    legend = "{{measure}}: {{component}}"
    return [
        chart("Contributions", about, {legend: own("component_contribution")}),
        bars(
            "Stand-alone risk",
            "Each component as if it were the whole portfolio.",
            legend,
            f"sort_desc({own('component_standalone')})",
        ),
    ]


def trust():
    window = 'span="window"'
    exceptions = chart(
        "Exceptions in the backtest window",
        "Losses above the VaR that stood before them.",
        {
            "{{measure}}": own("backtest_exceptions", window),
            "{{measure}} expected": own("backtest_expected_exceptions", window),
        },
    )
    return [
        dashed(exceptions, "B").span(8),
        timeline(
            "Backtest zone",
            "Basel-style, over the window.",
            {"{{measure}}": own("backtest_zone", window)},
            ZONES,
        ).span(8),
        timeline(
            "Convergence",
            "The entropic measure does not converge on heavy tails.",
            {"{{measure}}": own("measure_converged")},
            CONVERGENCE,
        ).span(8),
    ]


def build():
    return (
        board(PORTFOLIO_UID, "portfolio", [*figures(), *risk(), *contributions(), *trust()])
        .with_variable(chooser("portfolio", "Portfolio", "tailwatch_portfolio_events_total"))
        .with_variable(chooser("measure", "Interval of", "tailwatch_measure_ci_low"))
    )
