"""``tailwatch report``."""

from datetime import date
from pathlib import Path
from typing import Annotated

from typer import Option

from tailwatch.cli.errors import CommandError, UsageError
from tailwatch.cli.flags import ConfigFlag, StoreFlag


def report(
    day: Annotated[
        str | None,
        Option("--day", metavar="YYYY-MM-DD", help="The trading day; the latest unless set."),
    ] = None,
    store: StoreFlag = None,
    config: ConfigFlag = None,
    out: Annotated[
        Path, Option("--out", metavar="FOLDER", help="Where to write both files.")
    ] = Path(),
) -> None:
    """Write a day's limit use, breaches, limit changes and backtests, as HTML and CSV."""
    from tailwatch.cli.files.outputs import Outputs
    from tailwatch.cli.settings import load_settings
    from tailwatch.cli.store import open_store

    try:
        asked = None if day is None else date.fromisoformat(day)
    except ValueError:
        raise UsageError(f"--day: {day!r} is not a date such as 2026-03-02") from None
    with open_store(load_settings(config), store, create=False) as opened:
        from tailwatch.console.day_report import NoSuchDayError, as_csv, as_html, gather
        from tailwatch.console.store.records import latest_day

        wanted = asked or date.fromisoformat(opened.run(latest_day) or str(date.today()))
        try:
            found = opened.run(lambda db: gather(db, wanted))
        except NoSuchDayError as error:
            raise CommandError(str(error)) from None
    files = {
        out / f"tailwatch-{wanted}.html": as_html(found).encode(),
        out / f"tailwatch-{wanted}.csv": as_csv(found),
    }
    if out.exists() and not out.is_dir():
        raise UsageError(f"--out {out} is not a folder")
    out.mkdir(parents=True, exist_ok=True)
    with Outputs(opened.name, config) as outputs:
        for path, content in files.items():
            if stream := outputs.replacing(path, "--out"):
                stream.write(content)
    print(*files, sep="\n", flush=True)
