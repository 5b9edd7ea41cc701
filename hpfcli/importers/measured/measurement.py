"""What an import finds, in the conventions of a case."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpfcli import ties

# Of the fundamental. Smaller rows are left out.
LEAST_PERCENT = 0.005
MOST_PERCENT = 1000


@dataclass(frozen=True)
class Row:
    """`angle_deg` is None where the measurement gives none, and `sequence` empty if natural."""

    h: int
    percent: float
    angle_deg: float | None = None
    sequence: str = ""

    def as_data(self) -> dict[str, Any]:
        data: dict[str, Any] = {"h": self.h, "percent": round(ties.steady(self.percent), 4)}
        if self.angle_deg is not None:
            degrees = ties.steady_degrees(np.exp(1j * np.radians(self.angle_deg)))
            data["angle_deg"] = round(float(degrees), 2) + 0.0
        return data | ({"sequence": self.sequence} if self.sequence else {})


@dataclass(frozen=True)
class Spectrum:
    """`fundamentals` are RMS in V or A by phase, where known. `level` is the one to enter."""

    rows: list[Row]
    highest_order: int
    is_three_phase: bool = False
    fundamentals: dict[str, float] = field(default_factory=dict)
    level: float | None = None

    def thd_percent(self, highest_order: int) -> float:
        """Of three phases, the RMS of theirs."""
        return float(np.linalg.norm([r.percent for r in self.rows if 1 < r.h <= highest_order]))


@dataclass
class Measurement:
    """`powers` are the fundamental's by phase, in VA, and positive in the current's direction."""

    spectra: dict[str, Spectrum] = field(default_factory=dict)
    powers: dict[str, complex] = field(default_factory=dict)
    hertz: float | None = None
