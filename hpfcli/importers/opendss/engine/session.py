"""The requests that the engine's process answers, in the order in which an import makes them.

Answers are plain data. Arrays of complex numbers are their bytes, in hexadecimal.
"""

import os
import sys
from array import array
from cmath import inf, isclose, isfinite
from collections.abc import Callable
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

from hpfcli.case.inputs import recording
from hpfcli.errors import Fault, InputError
from hpfcli.importers.opendss.engine.api import Engine, Object
from hpfcli.importers.opendss.engine.runner import Place, Runner

_WHOLE_MATRIX = 2
_DEAD_V = 10  # a bus below this is measured against it
_ITERATIONS_WATCHED = 4
# A change of mode would put what these switch back as it was at the start. Meters only cost time.
_TO_DISABLE = ("capcontrol", "swtcontrol", "relay", "recloser", "fuse", "monitor", "energymeter")


class Session:
    def __init__(self, scratch: str, at_line: Callable[[Place], None]) -> None:
        self.scratch = scratch
        self.engine = engine = Engine()
        engine.call("DSS_Set_AllowEditor", False)
        engine.call("DSS_Set_AllowDOScmd", False)
        engine.call("DSS_Set_AllowChangeDir", True)
        engine.call("DSS_Set_DataPath", os.fsencode(scratch))
        self.runner = Runner(engine, at_line)
        self.objects: list[Object] = []
        self.frequency_hz = 0.0
        self._enabled: list[bool] = []

    def run(self, path: str, most_commands: int = sys.maxsize) -> dict[str, Any]:
        self.runner.most_commands = most_commands
        with recording() as inputs:
            self.runner.run(Path(path))
        os.chdir(self.scratch)
        if not self.engine.call("DSS_Get_NumCircuits"):
            hint = "import the master file"
            raise InputError(Fault("the script defines no circuit", path, hint=hint))
        self.objects = self.engine.elements()
        return {
            "name": self.runner.circuit_name,
            "inputs": list(map(str, inputs.values())),
            "notes": self.runner.notes,
        }

    def settle(self) -> dict[str, Any]:
        """Let the controls act as in any snapshot, then hold them and solve to full accuracy."""
        engine, left_mode = self.engine, ""
        if engine.call("Solution_Get_Mode"):
            left_mode = engine.text("Solution_Get_ModeID")
            control = engine.call("Solution_Get_ControlMode")
            engine.run("set mode=snapshot")
            engine.call("Solution_Set_ControlMode", min(control, 0))
        left_hz = 0.0 if left_mode else self._frequency_with_no_source()
        if left_mode or left_hz:
            engine.run(f"set frequency={engine.ask('get basefrequency')}")
        self.frequency_hz = engine.call("Solution_Get_Frequency")
        engine.run("set maxiterations=1000 maxcontroliter=500")
        has_settled = self.runner.run_patiently("solve")
        engine.run(f"set controlmode=off basefrequency={self.frequency_hz!r}")
        self._enabled = [each.get("enabled").startswith(("y", "t")) for each in self.objects]
        for each in self.objects:
            if each.kind in _TO_DISABLE:
                each.disable()
        return {
            "frequency_hz": self.frequency_hz,
            "left_mode": left_mode,
            "left_hz": left_hz,
            "has_settled": has_settled,
            "unrest": self._unrest(),
            "neglects_load_y": engine.ask("get neglectloady").lower().startswith(("y", "t")),
        }

    def _frequency_with_no_source(self) -> float:
        """The present one, if it leaves the circuit dead, as a scan by `set frequency` does."""
        hertz = self.engine.call("Solution_Get_Frequency")
        sources = (each for each in self.objects if each.kind in ("vsource", "isource"))
        return 0.0 if any(isclose(float(x.get("frequency")), hertz) for x in sources) else hertz

    def _unrest(self) -> float:
        """The engine's own test also fails on rounding noise, and on dead buses with no base."""
        engine = self.engine
        engine.run("solve tolerance=1e-10")
        if engine.call("Solution_Get_Converged"):
            return 0.0
        states = []
        for _ in range(_ITERATIONS_WATCHED):
            states.append(_phasors(engine.doubles("Circuit_Get_AllBusVolts")))
            engine.run("solve maxiterations=1")
        return largest_move(engine.texts("Circuit_Get_AllNodeNames"), states)

    def buses(self) -> dict[str, Any]:
        engine, base_kv = self.engine, {}
        for place, name in enumerate(engine.texts("Circuit_Get_AllBusNames")):
            engine.call("Circuit_SetActiveBusi", place)
            base_kv[name] = engine.call("Bus_Get_kVBase")
        conductors = engine.texts("Circuit_Get_AllNodeNames")
        return {"base_kv": base_kv, "conductors": conductors, "voltages": self._voltages()}

    def _voltages(self) -> str:
        return self.engine.doubles("Circuit_Get_AllBusVolts").hex()

    def elements(self, keys: dict[str, list[str]]) -> list[dict[str, Any]]:
        """Those of the classes in `keys` come with these properties and their solved state."""
        found = []
        for each, enabled in zip(self.objects, self._enabled, strict=True):
            entry = {
                "full_name": f"{each.class_name}.{each.name}",
                "enabled": enabled,
                "place": self.runner.places.get(f"{each.kind}.{each.name}"),
            }
            if entry["enabled"] and each.kind in keys:
                entry |= _state(each) | {"values": _values(each, keys[each.kind])}
            found.append(entry)
        return found

    def properties(self, kind: str, name: str, keys: list[str]) -> list[str]:
        found = self.engine.find(kind, name)
        return [found.get(key) if found else "" for key in keys]

    def value(self, place: int, key: str) -> str:
        return self.objects[place].get(key)

    def harmonics(self, orders: list[int]) -> list[str]:
        """The voltages at each order. The engine stays in its harmonic mode."""
        self.engine.call("Solution_Set_Converged", True)
        self.engine.run("set mode=harmonics controlmode=off")
        voltages = []
        for order in orders:
            self.engine.run(f"solve harmonics=[{order}]")
            voltages.append(self._voltages())
        return voltages

    def harmonics_from_zero(self, orders: list[int]) -> list[str]:
        """After `harmonics`: the same, with no voltage left over from the solution before."""
        voltages = []
        for order in orders:
            self.engine.call("Solution_Set_Frequency", order * self.frequency_hz)
            self.engine.call("Solution_BuildYMatrix", _WHOLE_MATRIX, False)
            self.engine.clear_voltages()
            self.engine.run("_solvedirect")
            voltages.append(self._voltages())
        return voltages

    def close_all(self) -> None:
        """Open conductors are carried over as loose ends, so matrices are read without them."""
        for each in self.objects:
            for terminal, conductor in _open_conductors(each):
                each.call("Close", terminal + 1, conductor + 1)

    def leave_harmonics(self) -> None:
        self.engine.run("set mode=snapshot controlmode=off")

    def admittances(self, order: int, places: list[int]) -> list[str]:
        """The primitive matrices of some elements, column by column."""
        self.engine.call("Solution_Set_Frequency", order * self.frequency_hz)
        self.engine.call("Solution_BuildYMatrix", _WHOLE_MATRIX, False)
        return [self.objects[place].doubles("YPrim").hex() for place in places]


def largest_move(conductors: list[str], states: list[list[complex]]) -> float:
    """Of a voltage from one state to the next, over the highest voltage at its bus."""
    if not all(map(isfinite, chain(*states))):
        return inf
    buses = [name.rpartition(".")[0] for name in conductors]
    highest = dict.fromkeys(buses, float(_DEAD_V))
    for bus, voltage in zip(buses, states[-1], strict=True):
        highest[bus] = max(highest[bus], abs(voltage))
    return max(
        abs(new - old) / highest[bus]
        for before, after in pairwise(states)
        for bus, old, new in zip(buses, before, after, strict=True)
    )


def _phasors(content: bytes) -> list[complex]:
    parts = array("d", content)
    return list(map(complex, parts[::2], parts[1::2]))


def _open_conductors(element: Object) -> list[tuple[int, int]]:
    """Terminals and conductors, counted from 0."""
    return [
        (terminal, conductor)
        for terminal in range(element.call("Get_NumTerminals"))
        for conductor in range(element.call("Get_NumConductors"))
        if element.call("IsOpen", terminal + 1, conductor + 1)
    ]


def _state(element: Object) -> dict[str, Any]:
    state = {
        "phases": element.call("Get_NumPhases"),
        "buses": element.buses(),
        "numbers": element.conductor_numbers(),
        "open": _open_conductors(element),
    }
    if len(state["buses"]) == 1:
        state |= {key.lower(): element.doubles(key).hex() for key in ("Voltages", "Currents")}
    return state


def _values(element: Object, keys: list[str]) -> dict[str, str]:
    values = {key: element.get(key) for key in keys}
    if element.kind == "transformer":  # which tells these of one winding at a time
        values["rneut"] = values["xneut"] = ""
        for winding in range(element.call("Get_NumTerminals")):
            element.set("wdg", winding + 1)
            for key in ("rneut", "xneut"):
                values[key] += f" {element.get(key)}"
    return values
