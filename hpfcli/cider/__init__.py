"""Converter equations, the Park transform and linearisation."""
