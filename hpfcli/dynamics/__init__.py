"""The grid and its converters as differential equations, for simulation and stability."""
