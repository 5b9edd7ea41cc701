"""The level of the fundamental voltages."""

import numpy as np

from hpfcli.result import Result


def voltage_range(result: Result, to_neutral: bool = True) -> tuple[float, float]:
    """The lowest and highest fundamental phase voltage, per unit of nominal."""
    levels = result.levels(to_neutral)
    return float(np.fmin.reduce(levels)), float(np.fmax.reduce(levels))
