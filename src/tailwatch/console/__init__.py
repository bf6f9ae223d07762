"""The whole firm on one page, and what is kept: history, breaches as cases, changes of limits."""
