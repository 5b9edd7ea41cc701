"""pandapower networks in JSON."""
