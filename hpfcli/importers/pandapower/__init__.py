"""pandapower networks, from JSON or as they are in memory."""
