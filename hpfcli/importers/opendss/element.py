"""What the engine knows of one circuit element."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.connection import ABC, GROUND, MAX_CONDUCTOR_NUMBER
from hpfcli.importers.draft import Entry, Unsupported

_LETTERS = (GROUND, *ABC, "n")


def label_of(number: int) -> str:
    return _LETTERS[number] if number < len(_LETTERS) else str(number)


def written(labels: list[str]) -> str | list[str]:
    return "".join(labels) if all(label in (*ABC, "n") for label in labels) else labels


def as_complex(values: Any) -> Array:
    return np.array(values, float).view(complex)


@dataclass
class End:
    """A terminal: its node, and the conductor that each of its own is connected to."""

    node: str
    labels: list[str]
    node_has_neutral: bool

    def wye(self, phases: list[str], star: str) -> Entry:
        implied = star == GROUND and not self.node_has_neutral
        return {"node": self.node, **_phases(phases), "neutral": None if implied else star}

    def delta(self, phases: list[str]) -> Entry:
        return {"node": self.node, **_phases(phases), "connection": "delta"}

    def between(self, start: str, end: str) -> Entry:
        return self.delta([start, end]) if start in ABC and end in ABC else self.wye([start], end)


def _phases(labels: list[str]) -> Entry:
    return {} if tuple(labels) == ABC else {"phases": written(labels)}


class Element:
    """`admittances` holds its primitive admittance matrix by order, as far as they were read."""

    def __init__(self, dss: Any, full_name: str) -> None:
        self.dss, self.full_name = dss, full_name
        self.kind, _, self.name = full_name.lower().partition(".")
        self.admittances: dict[int, Array] = {}
        element = self.activate()
        self.phases, self.conductors = element.NumPhases(), element.NumConductors()
        self.buses = [bus.partition(".")[0].lower() for bus in element.BusNames()]
        self.numbers = np.reshape(element.NodeOrder(), (len(self.buses), -1))
        self.voltages, self.currents = (
            as_complex(element.Voltages()),
            as_complex(element.Currents()),
        )
        self.open = np.zeros(self.numbers.shape, bool)
        for terminal, row in enumerate(self.open, 1):
            if element.IsOpen(terminal, 0):
                row[:] = [element.IsOpen(terminal, i + 1) for i in range(len(row))]

    def activate(self) -> Any:
        self.dss.Circuit.SetActiveElement(self.full_name)
        return self.dss.CktElement

    def close(self) -> None:
        """Open conductors are carried over as loose ends, so the matrix is read without them."""
        for terminal, conductor in np.argwhere(self.open).tolist():
            self.activate().Close(terminal + 1, conductor + 1)

    def read_admittance(self, order: int) -> None:
        size = self.numbers.size
        self.admittances[order] = as_complex(self.activate().YPrim()).reshape(size, size).T

    def text(self, key: str) -> str:
        return property_of(self.dss, self.full_name, key)

    def number(self, key: str) -> float:
        return float(self.text(key))

    def flag(self, key: str) -> bool:
        return self.text(key)[:1] in ("y", "t")

    def end(self, terminal: int, spare: dict[str, int]) -> End:
        """`spare` counts, by bus, the conductor numbers used up for loose ends."""
        bus, numbers = self.buses[terminal], self.numbers[terminal].tolist()
        if max(numbers) > MAX_CONDUCTOR_NUMBER:
            raise Unsupported(f"it uses a conductor number above {MAX_CONDUCTOR_NUMBER}")
        labels = list(map(label_of, numbers))
        if self.open[terminal, : self.phases].all() and any(numbers):
            return End(f"{self.kind}.{self.name}.open{terminal + 1}", labels, 4 in numbers)
        self.dss.Circuit.SetActiveBus(bus)
        present = self.dss.Bus.Nodes()
        for place in np.flatnonzero(self.open[terminal]):
            free = [n for n in range(MAX_CONDUCTOR_NUMBER, 4, -1) if n not in present]
            labels[place] = str(free[spare.setdefault(bus, 0)])
            spare[bus] += 1
        return End(bus, labels, 4 in present)


def property_of(dss: Any, full_name: str, key: str) -> str:
    dss.Text.Command(f'? "{full_name}.{key}"')
    return dss.Text.Result().strip().lower()


def numbers_in(text: str) -> list[float]:
    return [float(word) for word in re.split(r"[\s,|\[\]()]+", text) if word]
