"""The paper's Newton-Raphson solver, kept as a cross-check."""
