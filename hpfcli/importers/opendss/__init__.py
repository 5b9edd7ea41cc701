"""OpenDSS scripts, read through the engine itself."""
