"""Carrying on from a sample. The release that made it and the tests run these same steps."""

import dataclasses

import tailwatch
from tailwatch import measures


def resume_monitor(monitor, stages):
    """All that a monitor shows as it opens, and after each stage of further events."""
    shown = [{"records": list(monitor.records()), "answers": _answers(monitor)}]
    for stage in stages:
        alerts = play(monitor, stage)
        shown.append({"alerts": alerts, "records": list(monitor.records())})
    shown[-1]["answers"] = _answers(monitor)
    return shown


def play(monitor, stage):
    """Take a stage's config, if it has one, and then its events. Gives the alerts."""
    alerts = []
    if "config" in stage:
        alerts += monitor.reconfigure(tailwatch.parse_config(stage["config"]))
    for event in stage["events"]:
        alerts += monitor.update(**event)
    return alerts


def _answers(monitor):
    return {name: _ask(monitor, name) for name in monitor.portfolios}


def _ask(monitor, name):
    answers = {"distribution": monitor.distribution(name), "scenarios": monitor.scenarios(name)}
    if answers["scenarios"]:
        answers["what_if"] = [
            monitor.what_if(name, {"rates": 0.5}),
            monitor.what_if(name, {"fx": 0}, "var_99"),
            monitor.what_if(name, {"fx": 2}, "spectral", mean_loss=0.2),
        ]
    return answers


def resume_estimator(estimator, losses):
    """All that an estimator shows as it opens, after one more loss, and after them all."""
    shown = [_read(estimator)]
    estimator.update(losses[0])
    shown.append(_read(estimator))
    estimator.update_many(losses[1:])
    return [*shown, _read(estimator)]


def _read(estimator):
    if isinstance(estimator, tailwatch.VarEs):
        names = ["level", "var", "es", "var_estimate", "es_estimate"]
    elif isinstance(estimator, tailwatch.Oce):
        names = ["risk", "root", "scale", "estimate"]
    elif isinstance(estimator, tailwatch.ShortfallRisk):
        names = ["risk", "scale", "estimate"]
    else:
        names = ["points", "weights", "distortion"]
    shown = {name: plain(getattr(estimator, name)) for name in ["count", "warming", *names]}
    return shown | (_read_distortion(estimator) if "points" in names else {})


def _read_distortion(quantizer):
    measure = measures.ExponentialDistortion(10)
    shown = {"risk": quantizer.risk(measure), "error_bound": quantizer.error_bound(measure)}
    try:
        return shown | {"estimate": plain(quantizer.estimate(measure))}
    except ValueError:  # only a self-tuning quantizer of one dimension has one
        return shown


def plain(value):
    if dataclasses.is_dataclass(value):
        return dataclasses.asdict(value)
    return value.tolist() if hasattr(value, "tolist") else value
