"""``tailwatch watch``."""

from functools import partial

from tailwatch.cli.files.outputs import Outputs
from tailwatch.cli.flags import (
    AlertsFlag,
    ConfigFlag,
    FileArgument,
    FileFlags,
    HostFlag,
    PortFlag,
    RejectsFlag,
    StoreFlag,
    with_file_flags,
)


@with_file_flags
def watch(
    file: FileArgument,
    *,
    config: ConfigFlag = None,
    host: HostFlag = None,
    port: PortFlag = None,
    alerts: AlertsFlag = None,
    rejects: RejectsFlag = None,
    store: StoreFlag = None,
    file_flags: FileFlags,
) -> None:
    """Follow a growing file, with a live table, page and metrics."""
    from tailwatch.cli.files.reading import Source
    from tailwatch.cli.settings import load_settings

    load = partial(load_settings, config, host=host, port=port)
    settings = load()
    source = Source(file, file_flags)
    with Outputs(file, config) as outputs:
        alert_log = outputs.log(alerts, "--alerts", append=True)
        reject_log = outputs.log(rejects, "--rejects", append=True)

        from tailwatch.cli.live.session import Session
        from tailwatch.cli.store import live_state

        with live_state(settings, store, source.name) as (live, serving):
            session = Session(live, load, alert_log, reject_log, serving)
            session.run(source.chunks(settings, follow=True, latest=lambda: live.config))
