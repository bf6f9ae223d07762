"""``tailwatch what-if``."""

import math
from typing import Annotated

from typer import Argument, Option

from tailwatch.cli.errors import UsageError
from tailwatch.cli.files.outputs import json_line
from tailwatch.cli.flags import ConfigFlag, FileFlags, Format, FormatFlag, with_file_flags
from tailwatch.cli.terminal.streams import output_width, show

SourceArgument = Annotated[
    str, Argument(metavar="SOURCE", help="A file of P&L, or the URL of a running Tailwatch.")
]
PortfolioArgument = Annotated[
    str | None, Argument(metavar="PORTFOLIO", help="May be left out if a file has only one.")
]
WeightFlag = Annotated[
    list[str] | None,
    Option("--weight", metavar="NAME=FACTOR", help="Rescale a component: 0.5 halves it. Repeat."),
]
MeasureFlag = Annotated[
    str | None,
    Option("--measure", metavar="NAME", help="A VaR, ES or distortion; else the first ES."),
]
MeanLossFlag = Annotated[
    float | None, Option("--mean-loss", metavar="AMOUNT", help="A view on the mean loss.")
]


@with_file_flags
def what_if(
    source: SourceArgument,
    name: PortfolioArgument = None,
    *,
    weights: WeightFlag = None,
    measure: MeasureFlag = None,
    mean_loss: MeanLossFlag = None,
    config: ConfigFlag = None,
    output_format: FormatFlag = Format.TABLE,
    file_flags: FileFlags,
) -> None:
    """Show a portfolio's risk with some of its components rescaled."""
    from tailwatch.cli.questions import Question, ask_file, ask_server
    from tailwatch.cli.settings import load_settings
    from tailwatch.cli.terminal.records import what_if_lines

    portfolio = name or file_flags.get("portfolio")
    question = Question(portfolio, _read_weights(weights or []), measure, mean_loss)
    settings = load_settings(config)
    if source.startswith(("http://", "https://")):
        answer = ask_server(question, source, settings)
    else:
        answer = ask_file(question, source, file_flags, settings)
    if output_format is Format.JSON:
        print(json_line(answer), end="", flush=True)
    else:
        show(what_if_lines(answer, output_width()))


def _read_weights(entries: list[str]) -> dict[str, float]:
    weights: dict[str, float] = {}
    for entry in entries:
        component, _, text = entry.rpartition("=")
        try:
            factor = float(text)
        except ValueError:
            factor = math.nan
        if not component or not math.isfinite(factor):
            raise UsageError(f"--weight {entry} is not a name and a number, such as gold=0.5")
        if component in weights:
            raise UsageError(f"--weight names {component} twice")
        weights[component] = factor
    return weights
