"""Diode bridges: linear circuits between one switching and the next."""
