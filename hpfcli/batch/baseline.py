"""Stored phasors: one a line, rounded so that noise makes no diff, and the zeros left out."""

import cmath
import csv
import math
from dataclasses import dataclass

import numpy as np

from hpfcli import ties
from hpfcli.errors import Fault, InputError, NewerFormatError
from hpfcli.output.files import as_text, csv_cell
from hpfcli.output.results import polar
from hpfcli.result import Result

BASELINE_FORMAT = 1
_TITLE = "# hpf baseline format "
_HEADER = "quantity,element,phase,h,rms,angle_deg"
_RESOLUTION_PU = 1e-9
_ROUNDING_PU = 4 * _RESOLUTION_PU  # what it can put between two equal moves

Series = tuple[str, str, str]


@dataclass
class Baseline:
    settings: str
    phasors: dict[Series, dict[int, complex]]


@dataclass(frozen=True)
class Move:
    """The phasor that moved most against its tolerance."""

    quantity: str
    element: str
    phase: str
    h: int
    moved_pu: float
    allowed_pu: float

    def __str__(self) -> str:
        return (
            f"{self.quantity} of '{self.element}', phase {self.phase}, order {self.h} moved by "
            f"{self.moved_pu:.2e} p.u. ({self.allowed_pu:.2e} allowed)"
        )


def encode(result: Result) -> str:
    lines = [
        f"{_TITLE}{BASELINE_FORMAT}",
        f"# method {result.method}, max_harmonic {result.max_harmonic}",
        _HEADER,
    ]
    for spectra in result.spectra:
        rms, angle = polar(spectra.phasors)
        size = abs(spectra.per_unit) / _RESOLUTION_PU
        # The first order always stands, so that an element with no current is still on record.
        kept = (size > 10) | (np.arange(size.shape[1]) == spectra.first_order)
        for row, h in np.argwhere(kept).tolist():
            name = csv_cell(spectra.names[spectra.element[row]])
            numbers = _rounded(rms[row, h], angle[row, h], size[row, h])
            lines.append(f"{spectra.quantity},{name},{spectra.phase[row]},{h},{numbers}")
    return "\n".join(lines) + "\n"


def _rounded(rms: float, angle: float, steps: float) -> str:
    """With the digits that a phasor of so many steps of the resolution needs."""
    if steps <= 10:
        return "0,0"
    digits = math.ceil(math.log10(steps))
    return f"{rms:.{digits}g},{round(angle, digits - 1) + 0.0:.{digits - 1}f}"


def decode(text: str, file: str) -> Baseline:
    lines = text.split("\n")
    version = lines[0].removeprefix(_TITLE).strip()
    if version.isdecimal() and int(version) > BASELINE_FORMAT:
        raise NewerFormatError(
            Fault(
                f"baseline format {version} is newer than this hpf", file, 1, hint="upgrade hpfcli"
            )
        )
    hint = "--update-baseline writes it anew"
    if version != str(BASELINE_FORMAT) or lines[2:3] != [_HEADER]:
        raise InputError(Fault("this is not a baseline", file, 1, hint=hint))
    phasors: dict[Series, dict[int, complex]] = {}
    for number, line in enumerate(lines[3:], 4):
        try:
            if line.strip():
                quantity, element, phase, h, rms, angle = next(csv.reader([line]))
                phasor = cmath.rect(float(rms), math.radians(float(angle)))
                if not cmath.isfinite(phasor):
                    raise ValueError
                phasors.setdefault((quantity, element, phase), {})[int(h)] = phasor
        except (ValueError, csv.Error):
            raise InputError(
                Fault("this row of the baseline is damaged", file, number, hint=hint)
            ) from None
    return Baseline(lines[1].lstrip("# "), phasors)


def compare(
    result: Result, now: Baseline, stored: Baseline, absolute_pu: float, relative: float
) -> tuple[list[str], Move | None]:
    """What differs beyond `absolute_pu + relative * |stored|`, and the largest move."""
    if now.settings != stored.settings:
        return [f"the baseline is for {stored.settings}, and this run for {now.settings}"], None
    problems = []
    for verb, one, other in (("added", now, stored), ("lost", stored, now)):
        elements = {key[:2] for key in other.phasors}
        names = dict.fromkeys(
            f"{key[0]} of '{key[1]}'" + f", phase {key[2]}" * (key[:2] in elements)
            for key in one.phasors
            if key not in other.phasors
        )
        if names:
            problems.append(
                f"{verb}: {'; '.join(list(names)[:5])}"
                + f" and {len(names) - 5} more" * (len(names) > 5)
            )
    bases = {
        (spectra.quantity, as_text(name)): (name, float(base))
        for spectra in result.spectra
        for name, base in zip(spectra.names, spectra.base, strict=True)
    }
    moves = []
    for key, series in now.phasors.items():
        name, base = bases[key[:2]]
        before = stored.phasors.get(key, series)
        for h in sorted(series.keys() | before.keys()):
            if moved := abs(series.get(h, 0) - before.get(h, 0)) / base:
                allowed = absolute_pu + relative * abs(before.get(h, 0)) / base
                moves.append(Move(key[0], name, key[2], h, moved, allowed))
    too_far = [move for move in moves if move.moved_pu > move.allowed_pu]
    if not (candidates := too_far or moves):
        return problems, None
    worst = candidates[ties.largest([move.moved_pu for move in candidates], _ROUNDING_PU)]
    return problems + [str(worst)] * bool(too_far), worst
