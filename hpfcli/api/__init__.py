"""The studies as functions. Programs and the commands call the same ones."""
