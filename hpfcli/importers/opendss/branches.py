"""Lines, reactors, capacitors and faults, each as the simplest element that has its matrices."""

from dataclasses import replace

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.connection import ABC, GROUND
from hpfcli.importers.draft import Draft, Unsupported
from hpfcli.importers.opendss.element import Element
from hpfcli.importers.opendss.injections import add_admittance
from hpfcli.importers.opendss.line_types import LineTypes
from hpfcli.importers.opendss.series import Series, close
from hpfcli.importers.opendss.solved import SAMPLED_ORDERS, Solved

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
_FAILED_FILTER = (
    "filters whose matrix OpenDSS gets wrong at most orders; that is matched, so give Cuf or kvar "
    "in place of CMatrix"
)
_NOTHING_S = 1e-11
_NOISY, _NOISY_S = 1e-5, 1e9
_SINGULAR = 0.1  # an impedance that is blurred by this share is not known


class BranchImporter:
    """`tabulate` must follow the last element."""

    def __init__(self, draft: Draft, solved: Solved) -> None:
        self.draft, self.solved = draft, solved
        self._types = LineTypes(draft, solved)
        self._admittances: list[Series] = []

    def add(self, element: Element) -> None:
        if not abs(element.admittances[1]).max() > _NOTHING_S:
            self.draft.note("left out, as they are switched off", element.full_name)
            return
        series = Series(element)
        near, far = series.near, series.far
        if (near.node, near.labels) == (far.node, far.labels):
            self._admittances.append(series)
        elif element.kind == "line" and series.blur < _SINGULAR:
            self._line(series)
        elif series.is_branches and series.blur < _SINGULAR:
            self._lumped(series)
        elif near.node == far.node:
            self._admittances.append(series)
        else:
            raise Unsupported("its matrix in OpenDSS is singular, or not that of a branch")

    def tabulate(self, orders: range) -> None:
        self._types.tabulate(orders)
        self.solved.read_admittances(orders, [series.element for series in self._admittances])
        for series in self._admittances:
            element = series.element
            labels = [label for end in element.ends for label in end.labels]
            table = {h: element.admittances[h] for h in (1, *orders)}
            if add_admittance(self.draft, element.name, replace(series.near, labels=labels), table):
                remark = f"admittances tabulated up to order {orders[-1]}"
            else:
                remark = "left out, as no current flows in them in OpenDSS"
            self.draft.note(remark, element.full_name)
            if element.kind == "capacitor" and not series.is_branches:
                self.draft.note(_FAILED_FILTER, element.full_name)

    def _line(self, series: Series) -> None:
        element = series.element
        code, unit = element.text("linecode"), element.text("units")
        if unit not in _METRES and code:
            (unit,) = self.solved.properties("linecode", code, "units")
        km = abs(element.number("length")) * _METRES.get(unit, 1e3) / 1e3 or 1
        name = code or element.text("geometry") or element.text("spacing") or element.name
        self._add_line(series, self._types.name_for(series, name, km), km)
        if series.blur > _NOISY or abs(element.admittances[1]).max() > _NOISY_S:
            remark = "jumpers so small that OpenDSS's own solution loses digits"
            self.draft.note(remark, element.name)

    def _add_line(self, series: Series, kind: str, km: float) -> None:
        entry = series.link | {"type": kind, "length_m": km * 1e3}
        self.draft.add("lines", series.element.name, entry)

    def _lumped(self, series: Series) -> None:
        element = series.element
        admittances = np.array([series.admittance(h) for h in SAMPLED_ORDERS])
        is_smooth = not (element.values.get("rcurve") or element.values.get("lcurve"))
        if is_smooth and (rlc := _fit_rlc(np.linalg.inv(admittances))):
            self._rlc(series, *rlc)
        elif is_smooth and (
            bridged := _fit_bridged(admittances, float(element.values.get("rp") or 0))
        ):
            self.draft.add("impedances", element.name, series.link | bridged)
        else:
            kind = self._types.name_for(series, element.full_name.lower(), 1, is_smooth)
            self._add_line(series, kind, 1)

    def _rlc(self, series: Series, r: float, x_l: float, x_c: float) -> None:
        element, near, far = series.element, series.near, series.far
        count, star = len(near.labels), far.labels[0]
        is_wye = len(set(far.labels)) == 1 and len({*near.labels, star}) > count
        is_delta = series.pairs is not None and count in (1, 3) and len(set(near.labels)) == count
        is_shunt = near.node == far.node and (is_wye or is_delta) and set(near.labels) <= set(ABC)
        if (
            is_shunt
            and element.kind in ("capacitor", "reactor")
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
            c_uf = 1e6 / (2 * np.pi * self.solved.frequency_hz * x_c) if x_c else None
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
    return (r, x_l, x_c) if close(samples, fitted) else None


def _fit_bridged(admittances: Array, parallel_ohm: float) -> dict[str, float] | None:
    """R and L in series, with this resistor across both."""
    if parallel_ohm <= 0:
        return None
    rest = admittances - np.eye(admittances.shape[1]) / parallel_ohm
    rlc = _fit_rlc(np.linalg.pinv(rest))
    if rlc is None or rlc[2] or not any(rlc):
        return None
    return {"r_ohm": rlc[0], "x_ohm": rlc[1], "parallel_r_ohm": parallel_ohm}
