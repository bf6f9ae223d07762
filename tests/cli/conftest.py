from tests.support.command import in_empty_folder, start, tailwatch

__all__ = ["in_empty_folder", "start", "tailwatch"]
