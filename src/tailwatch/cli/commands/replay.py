"""``tailwatch replay``."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from tailwatch.cli.files.outputs import Outputs, json_line
from tailwatch.cli.flags import (
    AlertsFlag,
    ConfigFlag,
    FileArgument,
    FileFlags,
    Format,
    FormatFlag,
    RejectsFlag,
    with_file_flags,
)
from tailwatch.cli.terminal.streams import output_width, say, show

HistoryFlag = Annotated[
    Path | None,
    Option("--history", metavar="OUT.csv", help="Write every measure after every observation."),
]
ReportFlag = Annotated[
    Path | None, Option("--report", metavar="OUT.html", help="Write charts, as one HTML file.")
]


@with_file_flags
def replay(
    file: FileArgument,
    *,
    config: ConfigFlag = None,
    output_format: FormatFlag = Format.TABLE,
    history: HistoryFlag = None,
    alerts: AlertsFlag = None,
    report: ReportFlag = None,
    rejects: RejectsFlag = None,
    file_flags: FileFlags,
) -> None:
    """Run a file through, and print each portfolio's last record."""
    from tailwatch.cli.files.reading import Source
    from tailwatch.cli.replaying import Sinks, replay_source
    from tailwatch.cli.settings import load_settings
    from tailwatch.cli.terminal.groups import group_notes
    from tailwatch.config.unused_limits import LimitUsage

    settings = load_settings(config)
    source = Source(file, file_flags)
    with Outputs(file, config) as outputs:
        sinks = Sinks(
            history=outputs.replacing(history, "--history"),
            alerts=outputs.replacing(alerts, "--alerts"),
            report=outputs.replacing(report, "--report"),
            rejects=outputs.log(rejects, "--rejects"),
        )
        monitor = replay_source(source, settings, sinks)
    records = monitor.records()
    if output_format is Format.JSON:
        sys.stdout.writelines(map(json_line, records))
        sys.stdout.flush()
    else:
        from tailwatch.cli.terminal.records import summary

        show(summary(records, output_width()))
    for group in settings.groups:
        for note in group_notes(
            group.name, monitor.record(group.name) if group.name in monitor else None
        ):
            say(note)
    usage = LimitUsage(settings)
    usage.add(monitor.names)
    for unused in usage.unused():
        say(str(unused))
