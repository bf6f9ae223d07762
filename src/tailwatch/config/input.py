"""The ``[input]`` section."""

from pydantic import Field

from tailwatch.config.clock import Duration
from tailwatch.config.section import Section


class InputSettings(Section):
    """The ``[input]`` section: how long to wait for events, and the limits on them."""

    max_future: Duration = Field("1h", description="How far `ts` may be ahead of the clock.")
    grace: Duration = Field(
        "2s", description="How long the clock's ticks and groups' steps wait for slow events."
    )
    max_portfolios: int = Field(
        1_000_000, ge=1, description="Portfolios in one file, or in one partition."
    )
