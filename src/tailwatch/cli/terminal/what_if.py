"""The answer to a what-if, as a table."""

from collections.abc import Iterator

from rich.text import Text

from tailwatch.cli.terminal.grid import figures, names, table
from tailwatch.cli.terminal.text import amount, printable
from tailwatch.monitor.schema import WhatIf


def what_if_lines(answer: WhatIf, width: int) -> Iterator[Text]:
    """The published figure beside the supposed one, and what was supposed."""
    changes = [f"{name} x {factor:g}" for name, factor in answer["weights"].items() if factor != 1]
    if answer["mean_loss"] is not None:
        changes.append(f"mean loss {amount(answer['mean_loss'])}")
    yield Text(printable("What if: " + (", ".join(changes) or "nothing changes")))
    columns = [
        names("portfolio", [answer["portfolio"]]),
        names("measure", [answer["measure"]]),
        figures("published", [amount(answer["published"])]),
        figures("what if", [amount(answer["value"])]),
        figures("change", ["+" * (answer["change"] > 0) + amount(answer["change"])]),
        figures("error bound", [amount(answer["error_bound"])]),
    ]
    yield from table(columns, width)
    if answer["warming"]:
        yield Text("The portfolio is still warming, so these rest on few observations.")
