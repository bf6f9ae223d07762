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
    from tailwatch.config import Config
    from tailwatch.files import Chunk
    from tailwatch.web.live import LiveState

    def load() -> Config:
        return with_demo_limits(load_settings(config, host=host, port=port))

    live = LiveState(load(), source="demo of simulated desks", simulated=True)
    Session(live, load).run(map(Chunk, live_batches(seed)))
