"""Lines, reactors, capacitors and faults, from the admittance matrices that the engine builds.

Whatever options made a matrix, it is fitted to the simplest element that reproduces it at the
sampled orders. If none does, it is tabulated at every order.
"""

from dataclasses import dataclass, field

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.connection import ABC, GROUND
from hpfcli.grid.branches import from_sequences
from hpfcli.importers.draft import Draft, Entry, Unsupported, tidy
from hpfcli.importers.opendss.element import Element, End, property_of, written

SAMPLED_ORDERS = (1, 2, 7, 25)
_METRES = {
    "mi": 1609.344,
    "kft": 304.8,
    "km": 1e3,
    "m": 1,
    "ft": 0.3048,
    "in": 0.0254,
    "cm": 0.01,
    "mm": 1e-3,
}
_SAME = 1e-8


def _close(one: Array, other: Array, tolerance: float = _SAME) -> bool:
    return one.shape == other.shape and abs(one - other).max() <= tolerance * abs(one).max()


class Series:
    """An element as coupled branches from `near` to `far`."""

    def __init__(self, element: Element, spare: dict[str, int]) -> None:
        self.element = element
        self.near = element.end(0, spare)
        self.pairs = None
        if element.kind in ("capacitor", "reactor") and element.text("conn") in ("delta", "ll"):
            size = element.conductors
            ring = [(i, (i + 1) % size) for i in range(1 if size == 2 else size)]
            self.pairs = [pair for pair in ring if element.admittances[1][pair]]
            self.far = End(self.near.node, [self.near.labels[j] for _, j in self.pairs], False)
            self.near.labels = [self.near.labels[i] for i, _ in self.pairs]
        else:
            self.far = element.end(1, spare)
        if set(self.far.labels) == {GROUND}:
            self.far.node = self.near.node

    def impedance(self, order: int) -> Array:
        matrix, size = self.element.admittances[order], self.element.conductors
        if self.pairs is not None:
            return np.diag([-1 / matrix[pair] for pair in self.pairs])
        mutual = -matrix[:size, size:]
        if np.linalg.cond(mutual) > 1e13 or not _close(mutual, mutual.T, 1e-6):
            raise Unsupported("its impedance matrix is singular or not symmetric")
        return np.linalg.inv((mutual + mutual.T) / 2)

    @property
    def link(self) -> Entry:
        near, far = self.near.labels, self.far.labels
        return {
            "from": self.near.node,
            "to": self.far.node,
            "phases": None if tuple(near) == ABC else written(near),
            "to_phases": None if far == near else written(far),
        }


@dataclass
class _Type:
    name: str
    samples: Array
    capacitance: Array
    noise: float  # in the capacitance, which is the small difference of two admittances


@dataclass
class BranchImporter:
    """`to_tabulate` collects the types whose tables are filled once every order has been read."""

    draft: Draft
    frequency_hz: float
    spare: dict[str, int]
    types: dict[str, list[_Type]] = field(default_factory=dict)
    to_tabulate: list[tuple[str, Series, float]] = field(default_factory=list)

    def add(self, element: Element) -> None:
        if not abs(element.admittances[1]).max() > 1e-12:
            self.draft.note("left out, as they are switched off", element.full_name)
            return
        series = Series(element, self.spare)
        if (series.near.node, series.near.labels) == (series.far.node, series.far.labels):
            raise Unsupported("both its ends are on the same conductors")
        samples = np.array([series.impedance(h) for h in SAMPLED_ORDERS])
        if element.kind == "line":
            self._line(series, samples)
        elif rlc := _fit_rlc(samples):
            self._rlc(series, *rlc)
        else:
            self._add_line(series, element.full_name.lower(), samples, 0 * samples[0].real, 1)

    def _line(self, series: Series, samples: Array) -> None:
        element = series.element
        code, unit = element.text("linecode"), element.text("units")
        if unit not in _METRES and code:
            unit = property_of(element.dss, f"linecode.{code}", "units")
        km = element.number("length") * _METRES.get(unit, 1e3) / 1e3
        # At the highest order the charging stands out best from the series admittance.
        size, order = element.conductors, SAMPLED_ORDERS[-1]
        matrix = element.admittances[order]
        charging = 2 * (matrix[:size, :size] + matrix[:size, size:]).imag
        noise = 1e-14 * abs(matrix).max()
        nanofarad = 1e9 / (2 * np.pi * self.frequency_hz * order * km)
        capacitance = np.where(abs(charging) > noise, charging + charging.T, 0) / 2 * nanofarad
        name = code or element.text("geometry") or element.text("spacing") or element.name
        self._add_line(series, name, samples / km, capacitance, km, noise * nanofarad)

    def _add_line(
        self,
        series: Series,
        name: str,
        samples: Array,
        capacitance: Array,
        km: float,
        noise: float = 0,
    ) -> None:
        known = self.types.setdefault(name, [])
        kind = next(
            (
                each
                for each in known
                if _close(each.samples, samples)
                and abs(each.capacitance - capacitance).max()
                <= noise + each.noise + _SAME * abs(capacitance).max()
            ),
            None,
        )
        if kind is None:
            kind = _Type(
                self._define(series, name, samples, capacitance, km), samples, capacitance, noise
            )
            known.append(kind)
        self.draft.add(
            "lines", series.element.name, series.link | {"type": kind.name, "length_m": km * 1e3}
        )

    def _define(
        self, series: Series, name: str, samples: Array, capacitance: Array, km: float
    ) -> str:
        rise = np.mean(samples[1].real - samples[0].real)
        k = np.mean(samples[0].imag - samples[1].imag / 2) * 2 / np.log(2)
        rise, k = (value if value > 1e-10 * abs(samples[0]).max() else 0.0 for value in (rise, k))
        h = np.array(SAMPLED_ORDERS)[:, None, None]
        fitted = samples[0].real + rise * (h - 1) + 1j * h * (samples[0].imag - k * np.log(h) / 2)
        fits = _close(samples, fitted)
        constants = _constants(samples[0], capacitance, by_sequence=fits)
        if fits and (rise or k):
            depth = np.log(658.5 * np.sqrt(100 / self.frequency_hz))
            constants["earth_return"] = {
                "rg_ohm_per_km": float(rise),
                "xg_ohm_per_km": float(k * depth),
            }
        name = self.draft.define("line_types", name, constants)
        if not fits:
            self.to_tabulate.append((name, series, km))
        elif samples[-1].imag.sum() < 0:
            remark = (
                "line types whose zero-sequence reactance OpenDSS's Xg turns negative by order 25"
            )
            self.draft.note(remark, name)
        return name

    def tabulate(self, orders: range) -> None:
        for name, series, km in self.to_tabulate:
            kind = self.draft.data["line_types"][name]
            rows = [
                {"h": h} | _constants(series.impedance(h) / km, np.zeros(1), False) for h in orders
            ]
            kind["per_order"] = tidy(rows)
            self.draft.note(f"line types tabulated up to order {orders[-1]}", name)

    def _rlc(self, series: Series, r: float, x_l: float, x_c: float) -> None:
        element, near, far = series.element, series.near, series.far
        count, star = len(near.labels), far.labels[0]
        is_wye = len(set(far.labels)) == 1 and len({*near.labels, star}) > count
        is_delta = series.pairs is not None and count in (1, 3) and len(set(near.labels)) == count
        is_shunt = near.node == far.node and (is_wye or is_delta) and set(near.labels) <= set(ABC)
        if (
            is_shunt
            and element.kind != "fault"
            and (x_c > x_l > 0 or (x_c and not (r or x_l)) or (x_l and not x_c))
        ):
            volts = element.number("kv") * 1e3 / (np.sqrt(3) if count > 1 and is_wye else 1)
            entry = (
                near.delta(near.labels)
                if count == 3 and not is_wye
                else near.wye(near.labels, star)
            )
            entry["voltage_v"] = volts
            quality = x_l / r if r else None
            if x_c:
                entry["kvar"] = count * volts**2 / x_c / 1e3
                entry |= (
                    {"detuning_percent": 100 * x_l / x_c, "quality": quality or 1e12} if x_l else {}
                )
            else:
                entry |= {
                    "kvar": count * volts**2 * x_l / (r**2 + x_l**2) / 1e3,
                    "quality": quality,
                }
            self.draft.add("capacitors" if x_c else "reactors", element.name, entry)
        elif count == 1 and star == GROUND and not x_c:
            entry = {"node": near.node, "conductor": near.labels[0], "r_ohm": r, "x_ohm": x_l}
            self.draft.add("groundings", element.name, entry)
        else:
            c_uf = 1e6 / (2 * np.pi * self.frequency_hz * x_c) if x_c else None
            values = {"r_ohm": r or None, "x_ohm": x_l or None, "c_uf": c_uf}
            self.draft.add("impedances", element.name, series.link | values)


def _fit_rlc(samples: Array) -> tuple[float, float, float] | None:
    """R, XL and XC, if the branches are alike, uncoupled, and these three in series."""
    first, second = samples[:2, 0, 0]
    x_l = (2 * second.imag - first.imag) / 3
    r, x_l, x_c = (
        float(v) if v > 1e-10 * abs(first) else 0.0 for v in (first.real, x_l, x_l - first.imag)
    )
    h = np.array(SAMPLED_ORDERS)[:, None, None]
    fitted = (r + 1j * (h * x_l - x_c / h)) * np.eye(samples.shape[1])
    return (r, x_l, x_c) if _close(samples, fitted) else None


def _constants(impedance: Array, capacitance: Array, by_sequence: bool) -> Entry:
    parts = {"r": impedance.real, "x": impedance.imag, "c": capacitance}
    units = {"r": "ohm", "x": "ohm", "c": "nf"}
    for key, part in parts.items():
        floor = 1e-11 * abs(capacitance if key == "c" else impedance).max()
        parts[key] = np.where(abs(part) > floor, part, 0.0)
    if not capacitance.any():
        del parts["c"]
    if by_sequence and len(impedance) == 3:
        sequences = {key: (m[0, 0] - m[0, 1], m[0, 0] + 2 * m[0, 1]) for key, m in parts.items()}
        if all(
            min(sequences[k]) >= 0 and _close(m, from_sequences(*sequences[k]))
            for k, m in parts.items()
        ):
            return {
                f"{key}{digit}_{units[key]}_per_km": float(value)
                for key, values in sequences.items()
                for digit, value in zip("10", values, strict=True)
            }
    return {
        f"{key}_{units[key]}_per_km": [row[: i + 1] for i, row in enumerate(matrix.tolist())]
        for key, matrix in parts.items()
    }
