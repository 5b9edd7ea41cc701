"""From the files of other tools to a case."""
