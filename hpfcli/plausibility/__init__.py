"""Input that is valid, but is unlikely to be what was meant."""
