"""Which rectifier is to blame when the power cannot be raised any further."""

from collections.abc import Sequence

import numpy as np

from hpfcli.grid.network import Network
from hpfcli.solvers.solution import Solution
from hpfcli.ties import largest

_ANGLES = np.linspace(0, 2 * np.pi, 120, endpoint=False)
_SAGGING = 0.8  # of the nominal peak; a healthy link stays above 0.85


def rectifier_diagnosis(
    network: Network, solved: Solution | None, reached: float, collapsed: Sequence[int]
) -> str:
    """Empty unless a DC voltage sags in the last solution, or `collapsed` beyond it."""
    lowest = np.full(len(network.case.rectifiers), np.inf)
    for group, each in zip(network.rectifiers, solved.rectified if solved else (), strict=False):
        troughs = each.dc_waveforms(_ANGLES).min(axis=1) / (np.sqrt(2) * group.nominal_v)
        np.minimum.at(lowest, group.branches.owner, troughs)
    if lowest.min(initial=np.inf) < _SAGGING:
        place = largest(-lowest)
    elif collapsed:
        place = collapsed[0]
    else:
        return ""
    beyond = f" beyond {reached:.0%} of the power setpoints" if reached else ""
    return (
        f"no steady state{beyond}: the DC voltage of rectifier "
        f"'{network.case.rectifiers[place].name}' collapses. Likely cause: more power than its "
        "chokes and the grid can carry, or too small a capacitor. Check p_kw, l_ac_mh and c_dc_uf."
    )
