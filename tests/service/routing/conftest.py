from tests.support.feeds import registry, write

__all__ = ["registry", "write"]
