"""The grid: one module for each kind of element, all made of coupled branches."""
