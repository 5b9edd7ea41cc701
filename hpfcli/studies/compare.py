"""Where two methods differ."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpfcli.arrays import Array
from hpfcli.result import Result
from hpfcli.spectra import Spectra
from hpfcli.ties import NOISE_PU, largest

NEGLIGIBLE_PU = 1e-3  # the angle of a smaller phasor says nothing


@dataclass(frozen=True)
class Difference:
    method: str
    quantity: str
    measure: str
    element: str
    phase: str
    h: int
    difference: float
    unit: str


def phasor_errors(one: Spectra, other: Spectra) -> tuple[Array, Array]:
    """In magnitude (p.u.) and in angle (rad, NaN if either is negligible), as [row, order]."""
    first, second = one.per_unit, other.per_unit
    angle = abs(np.angle(first * second.conj()))
    angle[np.minimum(abs(first), abs(second)) <= NEGLIGIBLE_PU + NOISE_PU] = np.nan
    return abs(abs(first) - abs(second)), angle


def largest_differences(reference: Result, other: Result) -> list[Difference]:
    found = []
    for ours, theirs in zip(reference.spectra[:2], other.spectra[:2], strict=True):
        magnitude, angle = phasor_errors(ours, theirs)
        for measure, unit, errors, noise in (
            ("magnitude", "p.u.", magnitude, NOISE_PU),
            ("angle", "deg", np.degrees(angle), np.degrees(NOISE_PU / NEGLIGIBLE_PU)),
        ):
            if np.isnan(errors).all():
                continue
            errors[:, 0] = np.nan
            row, h = np.unravel_index(largest(errors, noise), errors.shape)
            size = float(errors[row, h]) if errors[row, h] > noise else 0.0
            place = ours.names[ours.element[row]], str(ours.phase[row]), int(h)
            found.append(Difference(other.method, ours.quantity, measure, *place, size, unit))
    return found


def thd_records(results: Sequence[Result]) -> list[dict[str, Any]]:
    records = []
    for by_method in zip(*(result.spectra[:2] for result in results), strict=True):
        for place, name in enumerate(by_method[0].names):
            values = zip(results, by_method, strict=True)
            records.append(
                {"quantity": by_method[0].quantity, "element": name}
                | {f"thd_percent_{r.method}": float(spectra.thd[place]) for r, spectra in values}
            )
    if results[0].voltages.has_neutral.any():
        for place, record in enumerate(records[: len(results[0].voltages.names)]):
            for result in results:
                thd = float(result.phase_voltages.thd[place])
                record[f"thd_to_neutral_percent_{result.method}"] = thd
    return records
