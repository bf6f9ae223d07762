"""``tailwatch check --broker``: the topics, the permissions and the latest messages."""

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

from rich.text import Text

from tailwatch.cli.errors import CommandError
from tailwatch.cli.terminal import grid
from tailwatch.cli.terminal.streams import output_width, say, show
from tailwatch.cli.terminal.text import UNKNOWN, counted, printable

if TYPE_CHECKING:
    from tailwatch.config import Config
    from tailwatch.service.checking import Findings, Resource
    from tailwatch.service.sampling import Reading, Sample

_COMPONENTS_SHOWN = 3


def check_topic(settings: "Config") -> None:
    """Raises ``CommandError`` if a worker would not work."""
    from tailwatch.service import ServiceError
    from tailwatch.service.checking import check

    try:
        findings = check(settings)
    except ServiceError as error:
        raise CommandError(str(error)) from None
    show([*_resources(findings), *_messages(findings.sample, settings.kafka.events_topic)])
    for warning in findings.warnings:
        say(f"Warning: {warning}.")
    if findings.faults:
        raise CommandError("a worker would not work:", *(f"- {each}." for each in findings.faults))
    warned = f", with {counted(len(findings.warnings), 'warning')}" if findings.warnings else ""
    say(f"A worker can run on {settings.kafka.broker}{warned}. Nothing was changed.")


def _resources(findings: "Findings") -> Iterator[Text]:
    topics = list(findings.topics.values())
    states = {True: "exists", False: "to be created", None: "hidden"}
    columns = [
        grid.names("Topic", [each.name for each in topics]),
        grid.words("State", [states[each.exists] for each in topics]),
        grid.figures("Partitions", [_number(each.partitions) for each in topics]),
        grid.words("Cleanup", [each.cleanup or UNKNOWN for each in topics]),
        grid.figures("Max bytes", [_number(each.largest) for each in topics]),
        grid.words("Permissions", map(_permissions, topics)),
    ]
    yield from grid.table(columns, output_width())
    if findings.group:
        yield Text()
        yield Text(f"Consumer group {findings.group.name}: {_permissions(findings.group)}")


def _number(number: int | None) -> str:
    return UNKNOWN if number is None else f"{number:,}"


def _permissions(resource: "Resource") -> str:
    if resource.denied:
        return f"{', '.join(resource.denied)} DENIED"
    return f"{', '.join(resource.needs)} {'not known' if resource.denied is None else 'allowed'}"


def _messages(sample: "Sample | None", topic: str) -> Iterator[Text]:
    if sample and sample.is_empty:
        yield from (Text(), Text(f"{topic} is empty, so there is no message to show."))
    if not (sample and (readings := sample.readings)):
        return
    yield from (Text(), Text(f"The latest {counted(len(readings), 'message')} of {topic}:"), Text())
    columns = [
        grid.words("Partition/offset", map(_place, readings)),
        grid.words("Format", map(_format, readings)),
    ]
    for name in dict.fromkeys(["portfolio", "ts", "pnl", *sample.paths]):
        kind = grid.figures if name in ("pnl", "flow") else grid.words
        columns.append(kind(name, [_cell(each, name) for each in readings]))
    yield from grid.table(columns, output_width())
    places = defaultdict(list)
    for each in readings:
        if each.reject:
            places[f"as {each.reject.reason}: {each.reject.detail}"].append(_place(each))
    notes = [f"Rejected at {', '.join(alike)} {cause}" for cause, alike in places.items()]
    if any(each.event and not each.has_time for each in readings):
        notes.insert(0, "* The message has no time of its own, so Kafka's stands in.")
    if sample.paths:
        paths = ", ".join(f"{name} from {path}" for name, path in sample.paths.items())
        notes.insert(0, f"Read: {paths}.")
    yield from (Text(printable(note)) for note in ("", *notes))


def _place(reading: "Reading") -> str:
    return f"{reading.partition}/{reading.offset}"


def _format(reading: "Reading") -> str:
    return reading.format + ("" if reading.schema is None else f", id {reading.schema}")


def _cell(reading: "Reading", name: str) -> str:
    if not reading.event:
        return "(rejected)" if name == "portfolio" else UNKNOWN
    match value := getattr(reading.event, name):
        case None:
            return UNKNOWN
        case bool():
            return "yes"
        case float():
            return f"{value:,}"
        case dict() if name == "components":
            shown = [f"{part}={pnl:,}" for part, pnl in value.items()][:_COMPONENTS_SHOWN]
            more = len(value) - len(shown)
            return " ".join(shown) + (f" and {more} more" if more else "")
    return f"{value}*" if name == "ts" and not reading.has_time else str(value)
