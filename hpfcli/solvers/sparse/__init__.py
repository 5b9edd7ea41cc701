"""The nodal equations of the grid: sparse assembly, ordering and factorisation."""
