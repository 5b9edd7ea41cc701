"""The range of plausible designs, and the designs that are drawn from it."""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import ValidationError

from hpfcli.case.schema import Case
from hpfcli.errors import Fault, InputError
from hpfcli.models.inverter import Inverter
from hpfcli.models.inverter_design import GENERIC_CHOICES, Choices


@dataclass(frozen=True)
class Range:
    """Of one field of `Choices`."""

    choice: str
    title: str
    unit: str
    low: float
    high: float

    @property
    def generic(self) -> float:
        return getattr(GENERIC_CHOICES, self.choice)

    def at(self, position: float) -> float:
        """From 0 to 1, in equal ratios, or in equal steps if the range starts at zero."""
        value = self.low * (self.high / self.low) ** position if self.low else self.high * position
        return float(f"{value:.3g}")

    def ends(self) -> list[Choices]:
        """The generic design with only this choice moved."""
        ends = [end for end in (self.low, self.high) if end != self.generic]
        return [replace(GENERIC_CHOICES, **{self.choice: end}) for end in ends]


RANGES = (
    Range("switching_factor", "switching frequency", "x rule", 0.7, 1.5),
    Range("delay_periods", "control delay", "periods", 0.75, 1.5),
    Range("dead_time_percent", "dead time", "% period", 0.5, 3),
    Range("dead_time_band_percent", "dead-time band", "% current", 8, 25),
    Range("dc_reserve_percent", "DC voltage reserve", "%", 4, 25),
    Range("inductor_factor", "bridge inductor", "x rule", 0.7, 1.5),
    Range("l2_over_l1", "grid inductor", "x L1", 0.2, 1),
    Range("capacitor_percent", "filter capacitor", "% rating", 2, 8),
    Range("resistor_share", "damping resistor", "x impedance", 0.25, 1),
    Range("delay_lag_rad", "current bandwidth", "/ delay", 0.15, 0.45),
    Range("integral_hz", "current integrator", "Hz", 10, 50),
    Range("feedforward", "feed-forward", "share", 0, 1),
    Range("feedforward_hz", "feed-forward filter", "Hz", 10, 1000),
    Range("resonant_gain", "resonant gain", "x kp", 1.5, 10),
    Range("pll_hz", "PLL bandwidth", "Hz", 3, 20),
    Range("power_hz", "power loop", "Hz", 1, 8),
    Range("dc_storage_factor", "DC capacitor", "x rule", 0.5, 2),
    Range("dc_loop_hz", "DC voltage loop", "Hz", 2, 12),
    Range("frequency_droop_percent", "frequency droop", "%", 1, 5),
    Range("voltage_droop_percent", "voltage droop", "%", 2, 10),
    Range("virtual_resistance_pu", "virtual resistance", "p.u.", 0.08, 0.25),
)


def open_types(case: Case) -> dict[str, Inverter]:
    """The inverter types in use that leave something to the design."""
    used = {cider.type for cider in case.ciders}
    return {
        name: kind
        for name, kind in case.cider_types.items()
        if name in used and isinstance(kind, Inverter) and kind.generic_keys(case.frequency_hz)
    }


def designed_types(case: Case, choices: Choices) -> dict[str, Inverter]:
    hz = case.frequency_hz
    try:
        return {name: kind.designed(hz, choices) for name, kind in open_types(case).items()}
    except ValidationError as error:
        message = f"a plausible design would have {error.errors()[0]['loc'][-1]} out of range"
        hint = "check the units of the keys under cider_types"
        raise InputError(Fault(message, case.origin.file, hint=hint)) from None


def open_ranges(case: Case) -> list[Range]:
    """Those that change something in this case."""
    generic = designed_types(case, GENERIC_CHOICES)
    return [
        each for each in RANGES if any(designed_types(case, end) != generic for end in each.ends())
    ]


def drawn(ranges: list[Range], count: int, seed: int) -> list[Choices]:
    """A Latin hypercube: each range is cut into `count` parts, and each part is used once."""
    columns = {}
    for each in ranges:
        rng = np.random.default_rng([seed, RANGES.index(each)])
        positions = (rng.permutation(count) + rng.random(count)) / count
        columns[each.choice] = [each.at(position) for position in positions.tolist()]
    rows = zip(*columns.values(), strict=True)
    return [replace(GENERIC_CHOICES, **dict(zip(columns, row, strict=True))) for row in rows]
