"""What the engine knows of one circuit element."""

import re
from dataclasses import dataclass
from functools import cached_property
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
    """From pairs of numbers, or from their bytes in hexadecimal."""
    if isinstance(values, str):
        values = np.frombuffer(bytes.fromhex(values))
    return np.array(values, float).view(complex)


def numbers_in(text: str) -> list[float]:
    return [float(word) for word in re.split(r"[\s,|\[\]()]+", text) if word]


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


class Buses:
    """The conductor numbers in use at each bus."""

    def __init__(self, conductors: list[tuple[str, int]]) -> None:
        self.numbers: dict[str, set[int]] = {}
        for bus, number in conductors:
            self.numbers.setdefault(bus, set()).add(number)

    def spare(self, bus: str) -> str:
        """A further conductor, from the highest number down."""
        used = self.numbers.setdefault(bus, set())
        number = next((n for n in range(MAX_CONDUCTOR_NUMBER, 4, -1) if n not in used), None)
        if number is None:
            raise Unsupported(f"its bus has more than {MAX_CONDUCTOR_NUMBER} conductors")
        used.add(number)
        return str(number)


class Element:
    """`position` is its place among the engine's elements.

    `admittances` holds its primitive admittance matrix by order, as far as they were read.
    `harmonic_admittance` is that of generation in the engine's harmonic mode, referred to order 1.
    """

    def __init__(self, position: int, read: dict[str, Any], buses: Buses) -> None:
        self.position, self.full_name, self.values = position, read["full_name"], read["values"]
        self.kind, _, self.name = self.full_name.lower().partition(".")
        self.phases: int = read["phases"]
        self.all_buses = buses
        self.buses = [bus.partition(".")[0].strip().lower() for bus in read["buses"]]
        self.numbers = np.reshape(read["numbers"], (len(self.buses), -1))
        self.voltages = as_complex(read.get("voltages", ""))
        self.currents = as_complex(read.get("currents", ""))
        self.conductors = self.numbers.shape[1]
        self.open = np.zeros(self.numbers.shape, bool)
        for terminal, conductor in read["open"]:
            self.open[terminal, conductor] = True
        self.admittances: dict[int, Array] = {}
        self.harmonic_admittance = np.zeros((0, 0), complex)

    def text(self, key: str) -> str:
        return self.values[key]

    def number(self, key: str) -> float:
        return float(self.values[key])

    def flag(self, key: str) -> bool:
        return self.values[key][:1] in ("y", "t")

    @property
    def is_delta(self) -> bool:
        """An induction machine has no conductor for a star point, however it is connected."""
        return self.values.get("conn") in ("delta", "ll") or self.kind == "indmach012"

    @property
    def has_live_star(self) -> bool:
        """The engine takes the last conductor of a wye for its star point, even if it has none."""
        is_wye = self.values["conn"] not in ("delta", "ll")
        return is_wye and bool(abs(self.voltages[-1]) > 1e-6 * abs(self.voltages).max())

    @cached_property
    def ends(self) -> list[End]:
        """An open terminal is at a node of its own, and an open conductor at a spare one."""
        return list(map(self._end, range(len(self.buses))))

    def _end(self, terminal: int) -> End:
        bus, numbers = self.buses[terminal], self.numbers[terminal].tolist()
        if max(numbers) > MAX_CONDUCTOR_NUMBER:
            raise Unsupported(f"it uses a conductor number above {MAX_CONDUCTOR_NUMBER}")
        labels = list(map(label_of, numbers))
        if self.open[terminal, : self.phases].all() and any(numbers):
            return End(f"{self.kind}.{self.name}.open{terminal + 1}", labels, 4 in numbers)
        for place in np.flatnonzero(self.open[terminal]):
            labels[place] = self.all_buses.spare(bus)
        return End(bus, labels, 4 in self.all_buses.numbers.get(bus, ()))
