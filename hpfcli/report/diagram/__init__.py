"""The single-line diagram: what is on it, where it goes, and how it is drawn."""
