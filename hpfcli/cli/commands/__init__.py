"""One module a command. Each defines `command` and imports the numerics late."""
