"""What every release promises: its programs keep working, and its stored state opens whole."""
