"""`tailwatch replay` of a long CSV, beside pandas with a rolling quantile, start-up included."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.findings import Finding, Table, publish

PORTFOLIOS, RUNS = 1000, 3
CONFIG = '[[limits]]\nmeasure = "var_99"\nlimit = 50_000\n'

# It leaves the times as text, which is the least that pandas can do.
PANDAS = """
import sys, pandas
rows = pandas.read_csv(sys.argv[1])
var = -rows.groupby("portfolio")["pnl"].rolling(250).quantile(0.01)
print(len(var))
"""


def write_events(path: Path, count: int) -> None:
    rng = np.random.default_rng(0)
    names = pl.Series([f"desk-{number}" for number in range(PORTFOLIOS)])
    columns = {
        "ts": np.datetime64("2026-01-05", "ms") + 50 * np.arange(count),
        "portfolio": names.gather(rng.integers(0, PORTFOLIOS, count)),
        "pnl": (1000 * rng.standard_t(4, count)).round(2),
    }
    pl.DataFrame(columns).write_csv(path, datetime_format="%FT%T%.3fZ")


def timed(*arguments: object) -> tuple[float, str]:
    start = time.perf_counter()
    output = subprocess.check_output([sys.executable, *map(str, arguments)], text=True)
    return time.perf_counter() - start, output


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    count, ours, theirs = parser.parse_args().rows, [], []
    with tempfile.TemporaryDirectory() as folder:
        events, config = Path(folder, "pnl.csv"), Path(folder, "limits.toml")
        write_events(events, count)
        config.write_text(CONFIG)
        for _ in range(RUNS):
            seconds, output = timed(
                "-m", "tailwatch", "replay", events, "--config", config, "--format", "json"
            )
            assert sum(json.loads(line)["observations"] for line in output.splitlines()) == count
            ours.append(seconds)
            seconds, output = timed("-c", PANDAS, events)
            assert int(output) == count
            theirs.append(seconds)
    cells = {
        "Tailwatch, s": f"{min(ours):.2f}",
        "pandas, s": f"{min(theirs):.2f}",
        "Times as fast": f"{min(theirs) / min(ours):.2f}",
    }
    return publish([Table(f"Replay: {count:,} rows", [Finding(cells, min(ours) < min(theirs))])])


if __name__ == "__main__":
    raise SystemExit(main())
