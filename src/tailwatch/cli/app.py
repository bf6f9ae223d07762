"""The list of commands."""

from typing import Annotated

import typer

from tailwatch._version import __version__
from tailwatch.cli.commands import portfolio
from tailwatch.cli.commands.check import check
from tailwatch.cli.commands.console import console
from tailwatch.cli.commands.demo import demo
from tailwatch.cli.commands.replay import replay
from tailwatch.cli.commands.report import report
from tailwatch.cli.commands.send import send
from tailwatch.cli.commands.serve import serve
from tailwatch.cli.commands.watch import watch
from tailwatch.cli.commands.what_if import what_if
from tailwatch.cli.errors import reporting_errors

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    # A pretty traceback may print local variables, and those include passwords.
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for command in (demo, replay, watch, what_if, serve, console, report, send, check):
    app.command()(reporting_errors(command))

_portfolio = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(_portfolio, name="portfolio", help="Seed, reset or retire portfolios, through Kafka.")
for action in (portfolio.seed, portfolio.reset, portfolio.retire):
    _portfolio.command()(reporting_errors(action))


def _print_version(wanted: bool) -> None:
    if wanted:
        print("tailwatch", __version__)
        raise typer.Exit


@app.callback()
def _tailwatch(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Live intraday risk from a stream of P&L: VaR, ES, convergence and limit alerts."""
