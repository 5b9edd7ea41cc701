"""Questions asked of a case or of its solution."""
