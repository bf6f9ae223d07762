"""The recursions themselves: plain loops over records, compiled by numba."""
