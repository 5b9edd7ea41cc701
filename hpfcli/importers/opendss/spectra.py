"""Spectra, with their angles referred to the fundamental's as the engine refers them."""

from typing import Any

from hpfcli.case.bounds import MAX_ORDER
from hpfcli.importers.draft import Draft, Entry
from hpfcli.importers.opendss.element import numbers_in, property_of


class Spectra:
    def __init__(self, dss: Any, draft: Draft) -> None:
        self.dss, self.draft = dss, draft
        self._rows: dict[str, list[Entry]] = {"": []}
        self._names: dict[tuple[str, str | None], str] = {}

    def rows(self, name: str) -> list[Entry]:
        if name not in self._rows:
            keys = ("harmonic", "%mag", "angle")
            columns = [numbers_in(property_of(self.dss, f"spectrum.{name}", key)) for key in keys]
            table = list(zip(*columns, strict=False))
            first = next((angle for h, _, angle in table if round(h) == 1), 0.0)
            rows: dict[int, Entry] = {}
            for h, percent, angle in table:
                if abs(h - round(h)) < 0.01 and 1 <= round(h) <= MAX_ORDER:
                    row = {"h": round(h), "percent": abs(percent)}
                    turned = angle - h * first + 180 * (percent < 0)
                    rows.setdefault(
                        round(h), row | {"angle_deg": (turned + 180) % 360 - 180 or None}
                    )
                elif percent:
                    remark = f"spectrum rows left out: not a whole order up to {MAX_ORDER}"
                    self.draft.note(remark, f"{name} at {h:g}")
            self._rows[name] = [row for h, row in sorted(rows.items()) if h > 1 and row["percent"]]
        return self._rows[name]

    def name(self, name: str, sequence: str | None = None) -> str | None:
        """Its name in the case, or None if it has no harmonics."""
        if not self.rows(name):
            return None
        if (name, sequence) not in self._names:
            rows = [row | {"sequence": sequence} for row in self.rows(name)]
            self._names[name, sequence] = self.draft.define("spectra", name, rows)
            self.reach(rows)
        return self._names[name, sequence]

    def reach(self, rows: list[Entry]) -> None:
        orders = [self.draft.data["max_harmonic"], *(row["h"] for row in rows)]
        self.draft.data["max_harmonic"] = max(orders)
