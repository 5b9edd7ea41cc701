"""From a file to a validated case."""
