"""Online estimators: small typed classes over compiled kernels."""

from tailwatch.estimators import old_pickles

old_pickles.install()
