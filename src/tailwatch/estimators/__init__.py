"""Online estimators: small typed classes over compiled kernels."""
