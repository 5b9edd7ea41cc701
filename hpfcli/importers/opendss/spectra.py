"""Spectra, with their angles referred to the fundamental's as the engine refers them."""

from cmath import phase, rect
from collections.abc import Iterable
from math import degrees, radians

from hpfcli.case.bounds import MAX_ORDER
from hpfcli.importers.draft import Draft, Entry
from hpfcli.importers.opendss.solved import Solved, is_whole


def angle_deg(phasor: complex) -> float | None:
    return round(degrees(phase(phasor)), 9) or None


class Spectra:
    def __init__(self, solved: Solved, draft: Draft) -> None:
        self.solved, self.draft = solved, draft
        self._phasors: dict[tuple[str, float], dict[int, complex]] = {}
        self._names: dict[tuple[str, str | None], str] = {}

    def phasors(self, name: str, own_order: float = 1) -> dict[int, complex]:
        """By harmonic order of the circuit, per unit, for a source that runs at `own_order`."""
        if (name, own_order) not in self._phasors:
            table = self.solved.spectrum(name) if name else []
            first = next((angle for h, _, angle in table if round(h) == 1), 0.0)
            found: dict[int, complex] = {}
            for h, percent, angle in table:
                if is_whole(order := h * own_order):
                    found.setdefault(round(order), rect(percent / 100, radians(angle - h * first)))
                elif percent:
                    remark = f"spectrum rows left out: not a whole order up to {MAX_ORDER}"
                    self.draft.note(remark, f"{name} at {order:g}")
            self._phasors[name, own_order] = {h: x for h, x in sorted(found.items()) if h > 1 and x}
        return self._phasors[name, own_order]

    def name(self, name: str, sequence: str | None = None) -> str | None:
        """Its name in the case, or None if it has no harmonics."""
        if not self.phasors(name):
            return None
        if (name, sequence) not in self._names:
            self._names[name, sequence] = self.define(name, self.phasors(name), sequence)
        return self._names[name, sequence]

    def define(self, name: str, phasors: dict[int, complex], sequence: str | None) -> str:
        self.reach(phasors)
        rows: list[Entry] = [
            {"h": h, "percent": 100 * abs(x), "angle_deg": angle_deg(x), "sequence": sequence}
            for h, x in phasors.items()
        ]
        return self.draft.define("spectra", name, rows)

    def reach(self, orders: Iterable[int]) -> None:
        self.draft.data["max_harmonic"] = max([self.draft.data["max_harmonic"], *orders])
