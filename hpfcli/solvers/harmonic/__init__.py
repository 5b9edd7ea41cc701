"""The fast solver: harmonic balance between the factorised grid and what drives it."""
