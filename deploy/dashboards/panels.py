"""The few kinds of panel that the dashboards are made of."""

from collections.abc import Mapping, Sequence
from string import ascii_uppercase

from grafana_foundation_sdk.builders import (
    bargauge,
    common,
    dashboard,
    prometheus,
    stat,
    statetimeline,
    table,
    timeseries,
)
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

DATASOURCE = style.DataSourceRef(type_val="prometheus", uid="tailwatch-prometheus")
PORTFOLIO_UID = "tailwatch-portfolio"

# Each state is also spelled out, so that nothing rests on colour alone.
LIMIT_STATES = {
    0: ("ok", "green"),
    0.5: ("ok, in doubt", "purple"),
    1: ("warning", "orange"),
    2: ("breach", "red"),
}
ZONES = {0: ("green", "green"), 1: ("amber", "orange"), 2: ("red", "red")}
CONVERGENCE = {0: ("not converged", "orange"), 1: ("converged", "green")}
DOUBT = {0: ("trusted", "green"), 1: ("in doubt", "purple")}

Queries = Mapping[str, str]
"""PromQL, by legend."""


def qualified(state: str, trusted: str) -> str:
    """A query of limit states, with ``LIMIT_STATES``'s own code for an ok that is in doubt."""
    return f"(({state} == 0) + 0.5 and on (portfolio) {trusted} == 0 or {state})"


def of_books(query: str) -> str:
    """Without the groups, which hold the same P&L again."""
    return f'({query} unless on (portfolio) tailwatch_portfolio_info{{kind="group"}})'


def board(uid: str, title: str, panels: Sequence) -> dashboard.Dashboard:
    """Lay panels out from left to right, on Grafana's grid of 24 columns."""
    siblings = dashboard.DashboardLink("Tailwatch").type(model.DashboardLinkType.DASHBOARDS)
    built = (
        dashboard.Dashboard(f"Tailwatch: {title}")
        .uid(uid)
        .tags(["tailwatch"])
        .readonly()
        .refresh("15s")
        .time("now-30m", "now")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(siblings.tags(["tailwatch"]).keep_time(True).placement(None))
    )
    for number, panel in enumerate(panels, start=1):
        built.with_panel(panel.id(number).datasource(DATASOURCE))
    return built


def number(
    title: str, query: str, *, unit: str = "short", alarm: str | None = None, legend: str = ""
) -> stat.Panel:
    """One figure, or with a ``legend`` one a series. It takes the colour ``alarm`` from 1 up."""
    colours = _thresholds("text", {1: alarm} if alarm else {})
    panel = stat.Panel().title(title).span(4).height(4).unit(unit).thresholds(colours)
    target = _query(query).instant()
    if legend:
        panel.text_mode(style.BigValueTextMode.VALUE_AND_NAME)
        target.legend_format(legend)
    return panel.reduce_options(_latest()).with_target(target)


def chart(title: str, about: str, queries: Queries, *, unit: str = "short") -> timeseries.Panel:
    panel = timeseries.Panel().title(title).description(about).span(12).height(8).unit(unit)
    return panel.legend(_legend()).targets(_over_time(queries))


def dashed(panel: timeseries.Panel, *query_ids: str) -> timeseries.Panel:
    """Draw some of a chart's queries as dashed lines."""
    dashes = model.DynamicConfigValue("custom.lineStyle", {"fill": "dash", "dash": [6, 6]})
    for query_id in query_ids:
        panel.override_by_query(query_id, [dashes])
    return panel


def bars(title: str, about: str, legend: str, query: str) -> bargauge.Panel:
    return (
        bargauge.Panel()
        .title(title)
        .description(about)
        .span(12)
        .height(8)
        .unit("short")
        .thresholds(_thresholds("blue", {}))
        .orientation(style.VizOrientation.HORIZONTAL)
        .display_mode(style.BarGaugeDisplayMode.BASIC)
        .reduce_options(_latest())
        .with_target(_query(query).legend_format(legend).instant())
    )


def timeline(title: str, about: str, queries: Queries, states: Mapping) -> statetimeline.Panel:
    panel = statetimeline.Panel().title(title).description(about).span(12).height(8)
    panel.color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED))
    panel.show_value(style.VisibilityMode.AUTO).merge_values(True)
    return panel.mappings([_spelled(states)]).targets(_over_time(queries))


def ranking(title: str, about: str, column: str, query: str, *, unit: str = "short") -> table.Panel:
    """A row a series, highest first. A portfolio's name leads to its own dashboard."""
    url = f"/d/{PORTFOLIO_UID}?var-portfolio=${{__value.raw:percentencode}}&${{__url_time_range}}"
    link = model.DynamicConfigValue("links", [{"title": "Open the portfolio", "url": url}])
    columns = {"excludeByName": {"Time": True}, "renameByName": {"Value": column}}
    return (
        table.Panel()
        .title(title)
        .description(about)
        .span(12)
        .height(10)
        .unit(unit)
        .filterable(True)
        .with_transformation(model.DataTransformerConfig("organize", options=columns))
        .sort_by([common.TableSortByFieldState().display_name(column).desc(True)])
        .override_by_name("portfolio", [model.DynamicConfigValue("unit", "string"), link])
        .with_target(_query(query).instant().format(PromQueryFormat.TABLE))
    )


def in_words(panel: table.Panel, column: str, states: Mapping) -> table.Panel:
    """Spell out and colour a column of state codes."""
    spelled = model.DynamicConfigValue("mappings", [_spelled(states)])
    coloured = model.DynamicConfigValue("custom.cellOptions", {"type": "color-text"})
    return panel.override_by_name(column, [spelled, coloured])


def chooser(label: str, title: str, series: str) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(label)
        .label(title)
        .datasource(DATASOURCE)
        .query(f"label_values({series}, {label})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_CASE_INSENSITIVE_ASC)
        .allow_custom_value(False)
    )


def against_limit(panel: timeseries.Panel) -> timeseries.Panel:
    """Show utilisation, with a line at the limit."""
    line = common.GraphThresholdsStyleConfig().mode(style.GraphThresholdsStyleMode.DASHED)
    panel.thresholds(_thresholds("transparent", {1: "red"})).thresholds_style(line)
    return panel.unit("percentunit").axis_soft_min(0).axis_soft_max(1.1)


def _query(promql: str, query_id: str = "A") -> prometheus.Dataquery:
    return prometheus.Dataquery().datasource(DATASOURCE).expr(promql).ref_id(query_id)


def _over_time(queries: Queries) -> list[prometheus.Dataquery]:
    return [
        _query(promql, query_id).legend_format(legend).range()
        for query_id, (legend, promql) in zip(ascii_uppercase, queries.items(), strict=False)
    ]


def _thresholds(base: str, steps: Mapping[float, str]) -> dashboard.ThresholdsConfig:
    levels = [model.Threshold(None, base), *(model.Threshold(*step) for step in steps.items())]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(levels)


def _spelled(states: Mapping[float, tuple[str, str]]) -> model.ValueMap:
    return model.ValueMap(
        {str(code): model.ValueMappingResult(*state) for code, state in states.items()}
    )


def _latest() -> common.ReduceDataOptions:
    return common.ReduceDataOptions().calcs(["lastNotNull"])


def _legend() -> common.VizLegendOptions:
    legend = common.VizLegendOptions().show_legend(True).display_mode(style.LegendDisplayMode.LIST)
    return legend.placement(style.LegendPlacement.BOTTOM)
