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
    of_books,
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
PNL = "max by (portfolio) (tailwatch_portfolio_day_pnl)"
LOSS = f"-{PNL}"
CHANCE = "max by (portfolio, limit) (tailwatch_limit_breach_probability)"
RISK = 'max by (portfolio) (tailwatch_measure_value{measure="$measure"})'
OLD_DAY = "max by (portfolio) (tailwatch_portfolio_day_end_timestamp_seconds) <= time()"
NAMED = "{{portfolio}}, {{day}} {{currency}}"
TOP = 'tailwatch_portfolio_info{top="true"}'
GROUPS = 'tailwatch_portfolio_info{kind="group"}'


def dated(query: str) -> str:
    """Add the label ``day``, so that a silent portfolio's figures are not taken for today's."""
    return (
        f'label_replace({query} and on (portfolio) {OLD_DAY}, "day", "NO EVENT TODAY", "", "")'
        f' or on (portfolio) label_replace({query}, "day", "today", "", "")'
    )


def in_currency(query: str, info: str = "tailwatch_portfolio_info") -> str:
    """Of the portfolios that ``info`` selects, with the label ``currency``."""
    return f"({query} * on (portfolio) group_left (currency) max by (portfolio, currency) ({info}))"


def largest(query: str) -> str:
    """Among books of each currency, since unlike amounts cannot be ranked."""
    books = of_books(f"({in_currency(query)} or on (portfolio) {query})")
    return f"topk by (currency) (100, {dated(books)})"


def groups():
    def top(title: str, query: str):
        return number(title, dated(in_currency(query, TOP)), legend=NAMED).span(8)

    of_groups = f"and on (portfolio) {GROUPS}"
    panels = [
        top("Top groups: day's P&L", PNL),
        top("Top groups: $measure", RISK),
        number("Groups held back by", "max(tailwatch_group_delay_seconds)", unit="s"),
        number(
            "Most silent books in a group", "max(tailwatch_group_silent_members)", alarm="purple"
        ),
        in_words(
            ranking(
                "Groups' limit states",
                "Desks and the firm.",
                "state",
                dated(f"({STATE} {of_groups})"),
            ),
            "state",
            LIMIT_STATES,
        )
        .span(8)
        .height(7),
        ranking(
            "Groups' limits by utilisation",
            "A limit is breached at 100%.",
            "utilisation",
            dated(f"({UTILISATION} {of_groups})"),
            unit="percentunit",
        )
        .span(8)
        .height(7),
        ranking(
            "Groups' losses of the day",
            "A group holds its members' P&L, so these rows do not add up.",
            "loss",
            dated(in_currency(LOSS, GROUPS)),
        )
        .span(8)
        .height(7),
    ]
    return [panel.no_value("No groups") for panel in panels]


def build():
    figures = [
        number("In breach", 'sum(tailwatch_portfolios{state="breach"})', alarm="red"),
        number("In warning", 'sum(tailwatch_portfolios{state="warning"})', alarm="orange"),
        number("In doubt", "sum(tailwatch_untrusted_portfolios)", alarm="purple"),
        number("Partitions unheld", UNHELD, alarm="red"),
        number("Portfolios", "sum(tailwatch_portfolios) - (sum(tailwatch_groups) or vector(0))"),
        number("Warming up", "sum(tailwatch_warming_portfolios)"),
        number("Not shown here", 'sum(tailwatch_exported_portfolios{series="none"})'),
        number(
            "Since the latest event",
            "time() - max(tailwatch_portfolio_last_event_timestamp_seconds)",
            unit="s",
        ),
    ]
    panels = [
        *groups(),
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
            largest(RISK),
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
            largest(LOSS),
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
