"""Limits on input, well above real use. Anything past them is refused before the work starts."""

FORMAT = 1
MAX_FILE_BYTES = 32 * 2**20
MAX_NESTING = 32
MAX_ALIAS_VALUES = 2_000_000
MAX_NODES = 100_000
MAX_ORDER = 200
MAX_INCLUDED_FILES = 100
# Of one table, and of all of a case's together. A converter's admittance has at most 360,000.
MAX_TABLE_ROWS = 1_000_000
MAX_TABLE_BYTES = 64 * 2**20
MAX_SCENARIOS = 100
