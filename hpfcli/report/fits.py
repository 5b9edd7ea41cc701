"""The table of the circuits that `hpf verify` and `hpf stability` fitted."""

from hpfcli.case.findings import some_of
from hpfcli.dynamics.fits import Fits, percent
from hpfcli.report.tables import Table

_MOST_ROWS = 8


def fit_tables(fits: Fits) -> list[Table]:
    """None if nothing was fitted."""
    rows = [
        [
            f"{fit.kind} {some_of(fit.elements, 1)}",
            str(fit.states),
            "{} to {}".format(*fit.orders),
            percent(fit.error),
            str(fit.at_order),
        ]
        for fit in fits.worst_first
    ]
    columns = ["Stands in for", "States", "Fitted at\norders", "Largest error\n%", "at\norder"]
    note = f"The worst {_MOST_ROWS} of {len(rows):,}; the JSON has them all."
    table = Table("Fitted circuits", columns, rows[:_MOST_ROWS], 1, note * (len(rows) > _MOST_ROWS))
    return [table] if rows else []
