"""Solvers for the periodic steady state."""
