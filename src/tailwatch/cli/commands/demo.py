"""``tailwatch demo``."""

from tailwatch.cli.flags import ConfigFlag, HostFlag, PortFlag, SeedFlag


def demo(
    config: ConfigFlag = None, host: HostFlag = None, port: PortFlag = None, seed: SeedFlag = 0
) -> None:
    """Watch a simulated firm, in which a desk breaches though none of its books does."""
    from tailwatch.cli.live.session import Session
    from tailwatch.cli.settings import load_settings
    from tailwatch.cli.simulation.desks import with_demo_limits
    from tailwatch.cli.simulation.feed import live_batches
    from tailwatch.cli.store import live_state
    from tailwatch.config import Config
    from tailwatch.files import Chunk

    def load() -> Config:
        return with_demo_limits(load_settings(config, host=host, port=port))

    with live_state(load(), None, "demo of simulated desks", simulated=True) as (live, serving):
        Session(live, load, serving=serving).run(map(Chunk, live_batches(seed)))
