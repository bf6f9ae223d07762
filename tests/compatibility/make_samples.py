"""Write the samples of a format with the code in use: python -m tests.compatibility.make_samples N

Run it once for each new format, with the code that is to be released. It never replaces a file,
because a sample is only evidence while it is what that release wrote.
"""

import argparse
import sys

from tests.compatibility import stored
from tests.compatibility.making import days, estimators, firm, group, group_topics, levels, monitors


def write_monitors(folder):
    for mode in ("tracking", "stationary"):
        stored.write(folder / f"monitor-{mode}.json.gz", monitors.make(mode))


def write_days(folder):
    stored.write(folder / "days.json.gz", days.make())


def write_estimators(folder):
    stored.write(folder / "estimators.json.gz", estimators.make())


def write_group(folder):
    stored.write(folder / "group.json.gz", group.make(folder / "group-kafka.tar.xz"))


def write_firm(folder):
    stored.write(folder / "firm.json.gz", firm.make())


def write_changes(folder):
    stored.write(folder / "changes.json.gz", group_topics.make())


def write_levels(folder):
    stored.write(folder / "levels.json.gz", levels.make())


PARTS = {
    "levels": write_levels,
    "firm": write_firm,
    "changes": write_changes,
    "monitor": write_monitors,
    "days": write_days,
    "estimators": write_estimators,
    "group": write_group,
}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("format", type=int)
    parser.add_argument("--only", choices=PARTS, help="write one part of the samples")
    options = parser.parse_args(arguments)
    folder = stored.SAMPLES / f"format-{options.format}"
    parts = [options.only] if options.only else list(PARTS)
    if taken := [path.name for part in parts for path in folder.glob(f"{part}*")]:
        sys.exit(f"{folder.name} already has {', '.join(taken)}. Samples are never replaced.")
    folder.mkdir(parents=True, exist_ok=True)
    for part in parts:
        PARTS[part](folder)


if __name__ == "__main__":
    main()
