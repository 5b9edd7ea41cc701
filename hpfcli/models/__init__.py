"""Converter models, one a module, and the blocks that they are built from."""
