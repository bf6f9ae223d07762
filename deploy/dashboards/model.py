"""How far the figures can be trusted, across portfolios."""

from deploy.dashboards.panels import board, chart, of_books, ranking

EACH = "max by (portfolio, measure)"
HALF_WIDTH = (
    "(tailwatch_measure_ci_high - tailwatch_measure_ci_low) / 2 / abs(tailwatch_measure_value != 0)"
)


def exception_ratio(aggregate: str, span: str) -> str:
    seen = f'tailwatch_backtest_exceptions{{span="{span}"}}'
    expected = f'tailwatch_backtest_expected_exceptions{{span="{span}"}} > 0'
    if aggregate != EACH:
        seen, expected = of_books(seen), of_books(expected)
    return f"{aggregate} ({seen}) / {aggregate} ({expected})"


def median(metric: str) -> dict[str, str]:
    return {"{{measure}}": f"quantile by (measure) (0.5, {metric})"}


def backtests():
    zone = 'tailwatch_backtest_zone{span="window"}'
    return [
        chart(
            "Exceptions over those expected",
            "All portfolios together, without groups. A right model stays near 1.",
            {
                "{{measure}}, window": exception_ratio("sum by (measure)", "window"),
                "{{measure}}, lifetime": exception_ratio("sum by (measure)", "lifetime"),
            },
        ),
        chart(
            "Portfolios outside the green zone",
            "By chance alone, up to about one in ten is amber.",
            {
                "{{measure}}, amber": f"avg by (measure) ({zone} == bool 1)",
                "{{measure}}, red": f"avg by (measure) ({zone} == bool 2)",
            },
            unit="percentunit",
        ),
        ranking(
            "Most exceptions in the window",
            "As a multiple of those expected.",
            "multiple",
            f"topk(50, {exception_ratio(EACH, 'window')})",
        ).span(8),
        ranking(
            "ES most understated",
            "Acerbi and Szekely's Z2 over the window, negated: above 0, ES was too low.",
            "-Z2",
            f'topk(50, -{EACH} (tailwatch_backtest_z2{{span="window"}}))',
        ).span(8),
        ranking(
            "Strongest evidence against the model",
            "One less the p-value, over the window. A lifetime test in time rejects any model.",
            "confidence",
            "topk(50, 1 - max by (portfolio, measure, test)"
            ' (tailwatch_backtest_p_value{span="window", test!="conditional_coverage"}))',
            unit="percentunit",
        ).span(8),
    ]


def convergence():
    return [
        chart(
            "Converged",
            "The share of portfolios. A measure cannot converge on a tail too heavy for it.",
            {
                "{{measure}}": "avg by (measure) (tailwatch_measure_converged)",
                "{{measure}}, tail too heavy": "avg by (measure) (tailwatch_measure_heavy_tail)",
            },
            unit="percentunit",
        ).height(10),
        ranking(
            "Widest intervals",
            "Half the 95% interval, over the figure.",
            "half-width",
            f"topk(50, {EACH} ({HALF_WIDTH}))",
            unit="percentunit",
        ),
        chart(
            "Effective sample size",
            "The median portfolio's. In tracking mode it levels off.",
            median("tailwatch_measure_effective_observations"),
        ).span(8),
        chart(
            "Gain",
            "The median portfolio's.",
            median("tailwatch_measure_gain"),
        ).span(8),
        chart(
            "Residual",
            "The largest in size: how far an estimate is from solving its equation.",
            {"{{measure}}": "max by (measure) (abs(tailwatch_measure_residual))"},
        ).span(8),
    ]


def build():
    return board("tailwatch-model", "model health", [*backtests(), *convergence()])
