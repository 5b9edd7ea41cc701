"""All that the engine tells of a script's circuit, asked for in the order that its state allows."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.bounds import MAX_ORDER
from hpfcli.case.inputs import note_inputs
from hpfcli.errors import Fault, InputError, NoSolutionError
from hpfcli.importers.draft import Voltages
from hpfcli.importers.opendss.element import Buses, Element, as_complex, label_of, numbers_in
from hpfcli.importers.opendss.process import EngineProcess, EngineStopped

SAMPLED_ORDERS = (1, 2, 7, 25)
BRANCHES = ("line", "reactor", "capacitor", "fault")
INVERTERS = ("pvsystem", "storage")
GENERATION = ("generator", "indmach012", *INVERTERS)

_WINDINGS = (
    "kvs kvas taps %rs conns xscarray %imag %noloadloss ppm_antifloat xrconst leadlag basefreq"
)
_SOURCE = "angle frequency scantype sequence spectrum"
_GENERATION = "kv kva conn model vminpu vmaxpu spectrum"
_KEYS = {
    "line": "linecode units length geometry spacing",
    "reactor": "kv conn rp rcurve lcurve",
    "capacitor": "kv conn",
    "fault": "",
    "transformer": _WINDINGS,
    "autotrans": _WINDINGS,
    "vsource": f"basekv pu r1 x1 {_SOURCE}",
    "isource": f"amps {_SOURCE}",
    "load": "kv kva conn model spectrum rneut xneut cvrwatts cvrvars zipv vlowpu vminpu vmaxpu "
    "%seriesrl puxharm xrharm",
    "generator": _GENERATION,
    "pvsystem": f"{_GENERATION} controlmode",
    "storage": f"{_GENERATION} controlmode",
    "indmach012": "kv conn",
}
_METERS = ("monitor", "energymeter", "sensor", "fmonitor")
_CONTROLS = ("fuse", "relay", "recloser", "gendispatcher", "storagecontroller")
_LOWEST_HZ, _HIGHEST_HZ = 10, 1000
# Of a bus's voltage in one iteration. Rounding alone moves a part that is barely grounded so far.
_AT_REST, _NOTABLE_UNREST = 3e-4, 3e-6


class Solved:
    """`unknown` are the conducting elements of other kinds. `places` are files and lines.

    `voltages` are by order. `unchecked` says why they are those of the fundamental alone.
    `without_leftover` are the same with no star point's voltage in an EMF, if one has any.
    """

    def __init__(self, engine: EngineProcess, path: Path) -> None:
        self._engine, self.path = engine, path
        self.properties = cache(self._properties)
        ran = engine.ask("run", str(path.absolute()))
        note_inputs(map(Path, ran["inputs"]))
        self.name: str = ran["name"]
        self.notes = {remark: list(subjects) for remark, subjects in ran["notes"].items()}
        self._settle()
        self._read_buses()
        self._read_elements()
        self._read_harmonics()
        engine.ask("leave_harmonics")
        branches = [each for each in self.elements if each.kind in (*BRANCHES, "vsource")]
        self.read_admittances(SAMPLED_ORDERS[1:], branches)
        self.read_admittances([1], self.elements)

    def _note(self, remark: str, subject: str) -> None:
        self.notes.setdefault(remark, []).append(subject)

    def _properties(self, kind: str, name: str, *keys: str) -> list[str]:
        return self._engine.ask("properties", kind, name, keys)

    def stated_capacitance(self, line: Element) -> Array:
        """Of its whole length, in nF."""
        size = line.conductors
        rows = map(numbers_in, self._engine.ask("value", line.position, "cmatrix").split("|"))
        lower = np.tril([np.resize(row, size) for row in rows])
        return (lower + np.tril(lower, -1).T) * line.number("length")

    def spectrum(self, name: str) -> list[tuple[float, float, float]]:
        """Order, per cent and angle, as the script has them."""
        columns = self.properties("spectrum", name, "harmonic", "%mag", "angle")
        return list(zip(*map(numbers_in, columns), strict=False))

    def _settle(self) -> None:
        state = self._engine.ask("settle")
        self.frequency_hz: float = state["frequency_hz"]
        self.neglects_load_y: bool = state["neglects_load_y"]
        if not _LOWEST_HZ <= self.frequency_hz <= _HIGHEST_HZ:
            message = f"the script solves at {self.frequency_hz:g} Hz, which is no power frequency"
            raise InputError(Fault(message, str(self.path)))
        if state["unrest"] > _AT_REST:
            cause = "OpenDSS finds no power flow, so there is no state to import"
            raise NoSolutionError(f"{self.path}: {cause}")
        if state["unrest"] > _NOTABLE_UNREST:
            remark = "OpenDSS's own voltages never settle, and move in each iteration by up to"
            self._note(remark, f"{state['unrest']:.0e} p.u.")
        if state["left_hz"]:
            remark = "solved at its base frequency, as no source has the one that it ends at"
            self._note(remark, f"{state['left_hz']:g} Hz")
        if state["left_mode"]:
            remark = (
                "solved again as a snapshot, which resets the controls, as the script ends in mode"
            )
            self._note(remark, state["left_mode"])
        if not state["has_settled"]:
            self._note(
                "its controls do not come to rest, and are taken as they last were", self.name
            )

    def _read_buses(self) -> None:
        read = self._engine.ask("buses")
        self.nominal_v = {bus.lower(): kv * 1e3 for bus, kv in read["base_kv"].items()}
        split = (name.rpartition(".") for name in read["conductors"])
        conductors = [(bus.lower(), int(number)) for bus, _, number in split]
        self.buses = Buses(conductors)
        self._conductors = [(bus, label_of(number)) for bus, number in conductors]
        self.voltages = {1: self._by_conductor(read["voltages"])}

    def _by_conductor(self, voltages: str) -> Voltages:
        return dict(zip(self._conductors, as_complex(voltages).tolist(), strict=True))

    def _by_order(self, orders: list[int], voltages: list[str]) -> dict[int, Voltages]:
        return dict(zip(orders, map(self._by_conductor, voltages), strict=True))

    def _read_elements(self) -> None:
        self.elements: list[Element] = []
        self.unknown: list[str] = []
        self.places: dict[str, tuple[str, int]] = {}
        keys = {kind: names.split() for kind, names in _KEYS.items()}
        for position, read in enumerate(self._engine.ask("elements", keys)):
            name = read["full_name"]
            kind = name.partition(".")[0].lower()
            if read["place"]:
                self.places[name] = tuple(read["place"])
            if not read["enabled"]:
                self._note("left out, as they are switched off", name)
            elif kind in _METERS:
                self._note("meters, left out", name)
            elif kind.endswith("control") or kind in _CONTROLS:
                self._note("controls, frozen in their solved state", name)
            elif kind in _KEYS:
                self.elements.append(Element(position, read, self.buses))
            else:
                self.unknown.append(name)

    def _driven_orders(self) -> list[int]:
        drivers = {
            (each.text("spectrum"), float(each.values.get("frequency", self.frequency_hz)))
            for each in self.elements
            if each.values.get("spectrum")
        }
        orders = {
            h * hertz / self.frequency_hz
            for name, hertz in drivers
            for h, percent, _ in self.spectrum(name)
            if percent
        }
        return sorted({round(h) for h in orders if is_whole(h)} - {1})

    def _read_harmonics(self) -> None:
        orders, self.unchecked = self._driven_orders(), ""
        self.without_leftover: dict[int, Voltages] = {}
        generation = [each for each in self.elements if each.kind in GENERATION]
        try:
            solved = self._engine.ask("harmonics", orders)
        except EngineStopped:
            raise
        except InputError as error:
            cause = error.faults[0].message
            self.unchecked = f"harmonics are not checked, as OpenDSS does not solve them ({cause})"
        else:
            self.voltages |= self._by_order(orders, solved)
            if orders and any(each.has_live_star for each in generation):
                solved = self._engine.ask("harmonics_from_zero", orders)
                self.without_leftover = self.voltages | self._by_order(orders, solved)
        self._engine.ask("close_all")
        for element, matrix in zip(generation, self._admittances(2, generation), strict=True):
            element.harmonic_admittance = matrix.real + 2j * matrix.imag

    def _admittances(self, order: int, elements: list[Element]) -> list[Array]:
        places = [each.position for each in elements]
        read = self._engine.ask("admittances", order, places) if elements else []
        return [
            as_complex(matrix).reshape(each.numbers.size, -1).T
            for each, matrix in zip(elements, read, strict=True)
        ]

    def read_admittances(self, orders: Iterable[int], elements: list[Element]) -> None:
        for order in orders:
            wanted = [each for each in elements if order not in each.admittances]
            for element, matrix in zip(wanted, self._admittances(order, wanted), strict=True):
                element.admittances[order] = matrix


def is_whole(order: float) -> bool:
    """As near to an order that hpf solves as the engine asks of a spectrum's row."""
    return abs(order - round(order)) < 0.01 and 1 <= round(order) <= MAX_ORDER
