"""The whole firm, by limit utilisation."""

from grafana_foundation_sdk.models.dashboard import VariableOption

from deploy.dashboards.panels import (
    DOUBT,
    LIMIT_STATES,
    against_limit,
    board,
    chart,
    chooser,
    in_words,
    number,
    qualified,
    ranking,
)

UTILISATION = "max by (portfolio, limit, measure) (tailwatch_limit_utilisation_ratio)"
FULLEST_NOW = "topk(10, max by (portfolio, limit) (tailwatch_limit_utilisation_ratio @ end()))"
FULLEST = f"{UTILISATION} and on (portfolio, limit) {FULLEST_NOW}"
STATE = qualified(
    "max by (portfolio, limit, measure) (tailwatch_limit_state)", "tailwatch_portfolio_trusted"
)
UNHELD = "sum(1 - max by (partition) (tailwatch_partition_held))"
LOSS = "-max by (portfolio) (tailwatch_portfolio_day_pnl)"
CHANCE = "max by (portfolio, limit) (tailwatch_limit_breach_probability)"
RISK = 'max by (portfolio) (tailwatch_measure_value{measure="$measure"})'
OLD_DAY = "max by (portfolio) (tailwatch_portfolio_day_end_timestamp_seconds) <= time()"


def dated(query: str) -> str:
    """Add the label ``day``, so that a silent portfolio's figures are not taken for today's."""
    return (
        f'label_replace({query} and on (portfolio) {OLD_DAY}, "day", "NO EVENT TODAY", "", "")'
        f' or on (portfolio) label_replace({query}, "day", "today", "", "")'
    )


def build():
    figures = [
        number("In breach", 'sum(tailwatch_portfolios{state="breach"})', alarm="red"),
        number("In warning", 'sum(tailwatch_portfolios{state="warning"})', alarm="orange"),
        number("In doubt", "sum(tailwatch_untrusted_portfolios)", alarm="purple"),
        number("Partitions unheld", UNHELD, alarm="red"),
        number("Portfolios", "sum(tailwatch_portfolios)"),
        number("Warming up", "sum(tailwatch_warming_portfolios)"),
        number("Not shown here", 'sum(tailwatch_exported_portfolios{series="none"})'),
        number(
            "Since the latest event",
            "time() - max(tailwatch_portfolio_last_event_timestamp_seconds)",
            unit="s",
        ),
    ]
    panels = [
        *(figure.span(3) for figure in figures),
        in_words(
            ranking(
                "Limit states",
                "The 100 gravest. A state can outlast its cause until the limit clears.",
                "state",
                f"topk(100, {dated(STATE)})",
            ),
            "state",
            LIMIT_STATES,
        ),
        ranking(
            "Largest $measure",
            "Over its period or the next observation. Risk does not add up across portfolios.",
            "risk",
            f"topk(100, {dated(RISK)})",
        ),
        ranking(
            "Limits by utilisation",
            "The 100 fullest. A limit is breached at 100%.",
            "utilisation",
            f"topk(100, {dated(UTILISATION)})",
            unit="percentunit",
        ),
        against_limit(
            chart(
                "The ten fullest limits",
                "How those that are fullest now got there.",
                {"{{portfolio}}: {{limit}}": FULLEST},
            )
        ).height(10),
        ranking(
            "Chance of a breach today",
            "That the day's loss touches its limit before the day ends.",
            "chance",
            f"topk(100, {dated(CHANCE)})",
            unit="percentunit",
        ).span(24),
        ranking(
            "The day's largest losses",
            "A negative loss is a profit. With no event today, it may be an earlier day's.",
            "loss",
            f"topk(100, {dated(LOSS)})",
        ),
        chart(
            "Portfolios in warning or breach",
            "By the worst state among each one's limits.",
            {"{{state}}": 'sum by (state) (tailwatch_portfolios{state!="ok"})'},
        ).height(10),
        in_words(
            ranking(
                "Portfolios in doubt",
                "Their limits may read ok when they are not.",
                "trust",
                "max by (portfolio, doubt) (tailwatch_portfolio_doubt)",
            ),
            "trust",
            DOUBT,
        ),
        chart(
            "Doubts",
            "Portfolios with each, whatever the cap on series.",
            {"{{doubt}}": "sum by (doubt) (tailwatch_doubts)"},
        ).height(10),
    ]
    measure = chooser("measure", "Measure", "tailwatch_measure_value")
    measure.current(VariableOption(text="var_99", value="var_99"))
    return board("tailwatch-firm", "firm overview", panels).with_variable(measure)
