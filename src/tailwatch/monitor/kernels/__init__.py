"""What happens to each event, compiled by numba."""
