"""The flags that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"


ConfigFlag = Annotated[
    Path | None,
    Option("--config", metavar="FILE", help="Measures, limits and other settings, in TOML."),
]
FileArgument = Annotated[
    str, Argument(metavar="FILE", help="A file of P&L, or - for standard input.")
]
FormatFlag = Annotated[Format, Option("--format", help="A table, or JSON for programs.")]
HostFlag = Annotated[
    str | None,
    Option("--host", metavar="HOST", help="Where to serve HTTP; 127.0.0.1 unless set."),
]
PortFlag = Annotated[
    int | None,
    Option("--port", metavar="PORT", help="The HTTP port; 9480 unless set. 0 takes a free one."),
]
BrokerFlag = Annotated[
    str | None,
    Option("--broker", metavar="HOST:PORT", help="Kafka; 127.0.0.1:9092 unless set."),
]
RejectsFlag = Annotated[
    Path | None,
    Option("--rejects", metavar="OUT.jsonl", help="Keep every unusable row, with its reason."),
]
AlertsFlag = Annotated[
    Path | None, Option("--alerts", metavar="OUT.jsonl", help="Write the alerts, one a line.")
]
SeedFlag = Annotated[int, Option("--seed", min=0, metavar="N", help="Seeds the simulated desks.")]
