"""Sweeps: many variants of one case, and the search for hosting capacity."""
