"""The components of a design, and the ratings to order them with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil, floor, log10, pi, sqrt
from typing import Any

import numpy as np

from hpfcli.case.schema.shunts import Filter
from hpfcli.grid.shunts import components
from hpfcli.studies.duty.banks import CAPACITOR_LIMITS, Stress
from hpfcli.ties import reaches, steady

RESERVE = 1.1  # every voltage and current may be so much higher than was solved
# Both standards hold with that reserve, and all orders peaking together stay within the rating.
_STRICTEST = CAPACITOR_LIMITS["ieee18"] | CAPACITOR_LIMITS["iec60871"]
DESIGN_LIMITS = {
    "capacitor_peak_voltage_percent": 100.0,
    "capacitor_current_percent": _STRICTEST["capacitor_current_percent"] / RESERVE,
    "capacitor_kvar_percent": _STRICTEST["capacitor_kvar_percent"] / RESERVE**2,
}
_USUAL_VOLTAGES = (240, 400, 440, 480, 525, 600, 690, 760, 800, 900, 1000)
_NEAR = 1.15  # a usual voltage that lies further above the need is not taken


def least_rating(borne: Stress, x_c: Any, limits: Mapping[str, float]) -> Any:
    """The rated voltage at which one capacitor just keeps these limits. It takes arrays too."""
    per_unit = {key: limits.get(key, np.inf) / 100 for key in _STRICTEST}
    needs = (
        borne.capacitor_v / per_unit["capacitor_voltage_percent"],
        borne.peak_v / per_unit["capacitor_peak_voltage_percent"],
        borne.current_a * x_c / per_unit["capacitor_current_percent"],
        np.sqrt(borne.capacitor_var * x_c / per_unit["capacitor_kvar_percent"]),
    )
    return np.max(needs, axis=0)


def line_over_branch(entry: Filter) -> float:
    """Of the voltages."""
    return sqrt(3) if entry.connection == "wye" else 1.0


def needed_voltage(entry: Filter, borne: Stress) -> float:
    """The least `capacitor_voltage_ll_v`."""
    x_c = components(entry, 0).x_c
    return float(least_rating(borne, x_c, DESIGN_LIMITS)) * line_over_branch(entry)


def rounded_up(value: float, digits: int = 2) -> float:
    step = 10.0 ** (floor(log10(steady(value))) + 1 - digits)
    return steady(ceil(steady(value / step)) * step)


@dataclass(frozen=True)
class Rated:
    """One branch of a design. `entry` is for a case's `filters`, and has the ratings.

    L, C and R are of one phase, or of one side of a delta. `capacitor_kvar` is of all phases at
    the capacitors' rated voltage. A C-type filter has a `second` capacitor, with its voltage
    across one of them.
    """

    entry: Filter
    l_mh: float
    c_uf: float
    r_ohm: float
    tuning_hz: float
    capacitor_kvar: float
    second_c_uf: float | None
    second_capacitor_v: float | None

    def record(self) -> dict[str, Any]:
        keys = ["name", "node", "type", "connection", "kvar", "tuning_order", "quality"]
        keys += ["capacitor_voltage_ll_v", "reactor_current_a", "resistor_kw"]
        record = {key: getattr(self.entry, key) for key in keys}
        return record | {key: value for key, value in vars(self).items() if key != "entry"}


def rate(
    entry: Filter,
    borne: Sequence[tuple[Filter, Stress]],
    frequency_hz: float,
    most_v: float,
    mismatch: float,
) -> Rated:
    """`borne` is by scenario and corner. By the share `mismatch`, a C-type filter's second
    capacitor may fail to cancel its reactor."""
    parts, omega = components(entry, 0), 2 * pi * frequency_hz
    worst = Stress(*np.max([stress for _, stress in borne], axis=0).tolist())
    needed = max(needed_voltage(*each) for each in borne)
    usual = (x for x in _USUAL_VOLTAGES if reaches(x, needed) and x < _NEAR * needed)
    volts = next(usual, None) or rounded_up(needed, 3)
    volts = min(volts, most_v) if reaches(most_v, needed) else volts
    is_c_type = entry.type == "c-type"
    unmatched_v = worst.reactor_a * parts.x_l * mismatch * is_c_type
    loss_kw = worst.resistors_kw + entry.branch_count * unmatched_v**2 / parts.r / 1e3
    ratings = {
        "capacitor_voltage_ll_v": volts,
        "reactor_current_a": rounded_up(RESERVE * worst.reactor_a),
        "resistor_kw": rounded_up(max(RESERVE**2 * loss_kw, 1e-3)),
    }
    return Rated(
        entry.model_copy(update=ratings),
        l_mh=1e3 * parts.x_l / omega,
        c_uf=1e6 / (omega * parts.x_c),
        r_ohm=parts.r,
        tuning_hz=entry.tuning_order * frequency_hz,
        capacitor_kvar=entry.branch_count
        * (volts / line_over_branch(entry)) ** 2
        / parts.x_c
        / 1e3,
        second_c_uf=1e6 / (omega * parts.x_l) if is_c_type else None,
        second_capacitor_v=rounded_up(RESERVE * worst.auxiliary_v) if is_c_type else None,
    )
