"""What runs in the engine's own process. It imports nothing heavy, so that it starts quickly."""
