"""Scripts that write the parts of the manual which the code declares."""
