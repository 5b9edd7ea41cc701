"""The tables of results as pandas frames: the files' columns, with names as they were written."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hpfcli.extras import require_extra
from hpfcli.output.files import Csv
from hpfcli.output.tables import Part, Table

if TYPE_CHECKING:
    from pandas import DataFrame


def frame(table: Csv | Table) -> "DataFrame":
    require_extra("pandas", "pandas", "to_frame")
    import pandas as pd

    if isinstance(table, Csv):
        return pd.DataFrame(table.rows, columns=list(table.columns))
    by_column = zip(*map(_columns, table.parts), strict=True)
    return pd.DataFrame(dict(zip(table.columns, map(np.concatenate, by_column), strict=True)))


def _columns(part: Part) -> list[Any]:
    rows, numbers = part.lines(part.rows)
    labels = [np.array(each.texts, object)[each.place[rows]] for each in part.labels]
    return [*labels, *numbers]
