"""Stationary mode on real losses, against the exact figures of each whole series."""

from collections.abc import Mapping

from benchmarks.findings import Finding, Table
from benchmarks.forecasts.monitored import Series
from tailwatch.measures import es, var

VAR_TARGET, ES_TARGET = 0.05, 0.02


def measure(series: Mapping[str, Series]) -> Table:
    findings = []
    for name, each in series.items():
        losses, (online_var, _, online_es) = each.losses, each.history(mode="stationary").values[-1]
        var_error, es_error = online_var / var(losses, 0.99) - 1, online_es / es(losses, 0.975) - 1
        cells = {
            "Series": name,
            "n": f"{len(losses):,}",
            "VaR 0.99": f"{var_error:+.2%}",
            "ES 0.975": f"{es_error:+.2%}",
        }
        findings.append(Finding(cells, abs(var_error) <= VAR_TARGET and abs(es_error) <= ES_TARGET))
    return Table("Stationary mode: the gap to the exact figure of the whole series", findings)
