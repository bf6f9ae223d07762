from tests.support.registry import registry, write

__all__ = ["registry", "write"]
