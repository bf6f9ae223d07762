"""``tailwatch console``."""

from typing import Annotated

from typer import Option

from tailwatch.cli.commands.serve import LogFormat
from tailwatch.cli.flags import BrokerFlag, ConfigFlag, HostFlag, StoreFlag


def console(
    config: ConfigFlag = None,
    broker: BrokerFlag = None,
    store: StoreFlag = None,
    host: HostFlag = None,
    port: Annotated[
        int | None,
        Option(
            "--port", metavar="PORT", help="The HTTP port; 9490 unless set. 0 takes a free one."
        ),
    ] = None,
    log_format: Annotated[LogFormat, Option(help="How to write the log.")] = LogFormat.TEXT,
) -> None:
    """Serve the whole firm from the workers' topics, with history and the handling of breaches."""
    from tailwatch.cli.settings import load_settings
    from tailwatch.cli.store import open_store
    from tailwatch.config import Config

    def load() -> Config:
        chosen = load_settings(config).console.port if port is None else port
        return load_settings(config, broker=broker, host=host, port=chosen)

    settings = load()
    with open_store(settings, store, may_be_down=True) as opened:
        from tailwatch.console.serving import serve
        from tailwatch.service.process import set_up_logs

        set_up_logs(as_json=log_format is LogFormat.JSON, verbose=False)
        serve(settings, opened, load)
