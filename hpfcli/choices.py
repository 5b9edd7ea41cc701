"""Names that the command line offers before any numerics are imported."""

METHODS = ("coupled", "dc-excluded", "decoupled")
SOLVERS = ("fast", "newton")
