"""Regression batches: many cases against their baselines and expectations."""
