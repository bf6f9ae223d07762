"""`tailwatch replay` of a CSV, start-up included: beside pandas, and what each option costs."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.rig.kafka import check
from benchmarks.rig.table import show, spread

PARTS = "abcd"
ON_VAR = '[[limits]]\nmeasure = "var_99"\nlimit = 50_000\n'
WANG = '[measures.wang]\nkind = "distortion"\nfunction = "wang"\nshift = 1\n'
ON_A_PART = '[[limits]]\nmeasure = "{}"\ncomponent = "a"\nlimit = {}\n'
USUAL_CONTRIBUTIONS = {"es_975": 4000, "spectral": 2500, "wang": 1800}

# It leaves the times as text, which is the least that pandas can do.
PANDAS = """
import sys, pandas
rows = pandas.read_csv(sys.argv[1])
var = -rows.groupby("portfolio")["pnl"].rolling(250).quantile(0.01)
assert len(var) == len(rows)
"""

Run = Callable[[], float]


def write_events(path: Path, count: int, portfolios: int, *, parts: bool = False) -> Path:
    rng = np.random.default_rng(0)
    names = pl.Series([f"desk-{number}" for number in range(portfolios)])
    shape = count, len(PARTS) if parts else 1
    amounts = (1000 * (rng.standard_t(4, shape) + parts * rng.standard_t(4, (count, 1)))).round(2)
    columns = {
        "ts": np.datetime64("2026-01-05", "ms") + 50 * np.arange(count),
        "portfolio": names.gather(rng.integers(0, portfolios, count)),
        "pnl": amounts.sum(axis=1).round(2),
        **(dict(zip(PARTS, amounts.T, strict=True)) if parts else {}),
    }
    pl.DataFrame(columns).write_csv(path, datetime_format="%FT%T%.3fZ")
    return path


def timed(*arguments: object, **variables: object) -> tuple[float, bytes]:
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    command, start = [sys.executable, *map(str, arguments)], time.perf_counter()
    done = subprocess.run(command, env=environment, capture_output=True, check=False)
    check(done.returncode == 0, f"it ran: {done.stderr.decode()}")
    return time.perf_counter() - start, done.stdout


def replay(events: Path, count: int, limit: str, *flags: object, **variables: object) -> float:
    config = events.with_suffix(".toml")
    config.write_text(limit)
    command = "-m", "tailwatch", "replay", events, "--config", config, "--format", "json"
    seconds, output = timed(*command, *flags, **variables)
    observed = sum(json.loads(line)["observations"] for line in output.splitlines())
    check(observed == count, "every row was observed")
    return seconds


def first_start(events: Path, count: int) -> float:
    with tempfile.TemporaryDirectory() as empty:
        return replay(events, count, ON_VAR, TAILWATCH_CACHE_DIR=empty)


def compare(title: str, contenders: dict[str, Run], runs: int) -> None:
    """They take turns, after a run each that compiles what they need. The first is the base."""
    for name, run in contenders.items():
        if name != "The first start":
            run()
    seconds = np.array([[run() for run in contenders.values()] for _ in range(runs)]).T
    rows = zip(contenders, seconds, seconds / seconds[0], strict=True)
    show(
        f"{title}, {runs} runs",
        ["", "seconds", "over the first"],
        ([name, spread(own, ".2f"), spread(ratios, ".2f")] for name, own, ratios in rows),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000, help="of the long file")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--other", type=Path, help="a clone at another version, to run as well")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder, many, few = Path(scratch), options.rows, 300_000
        history = "--history", folder / "history.csv"
        long = write_events(folder / "long.csv", many, 1000)
        contenders: dict[str, Run] = {
            "Plain": lambda: replay(long, many, ON_VAR),
            "pandas": lambda: timed("-c", PANDAS, long)[0],
            "With --history": lambda: replay(long, many, ON_VAR, *history),
        }
        if options.other:
            source = options.other.resolve() / "src"
            contenders["The other version"] = lambda: replay(long, many, ON_VAR, PYTHONPATH=source)
        compare(f"{many:,} rows of 1,000 portfolios", contenders, options.runs)

        short = write_events(folder / "short.csv", few, 10)
        contenders = {
            "Plain": lambda: replay(short, few, ON_VAR),
            "With --history": lambda: replay(short, few, ON_VAR, *history),
            "The first start": lambda: first_start(short, few),
        }
        compare(f"{few:,} rows of 10 portfolios", contenders, options.runs)

        split = write_events(folder / "split.csv", few, 10, parts=True)
        flags = [word for part in PARTS for word in ("--component-column", part)]

        def under(limit: str) -> Run:
            return lambda: replay(split, few, limit, *flags)

        contenders = {"A limit on VaR": under(ON_VAR)} | {
            f"On a contribution to {measure}, at {times} times its usual size": under(
                ON_A_PART.format(measure, times * USUAL_CONTRIBUTIONS[measure])
                + WANG * (measure == "wang")
            )
            for measure, times in (("es_975", 5), ("es_975", 1), ("spectral", 1), ("wang", 1))
        }
        compare(f"The same with {len(PARTS)} components", contenders, options.runs)


if __name__ == "__main__":
    main()
