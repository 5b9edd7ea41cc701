"""What loads and generation share: branches at one terminal, in wye or delta."""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.connection import GROUND
from hpfcli.case.schema.loads import Load
from hpfcli.grid.loads import VoltageLaw
from hpfcli.importers.draft import Entry, tidy
from hpfcli.importers.opendss.element import Element

UNFED = "left out, as no source feeds them"


class Shunt:
    """`pairs` are the conductors of each branch, but for any that has both ends on one.

    `voltages` are across the branches, and `rated_v` is what each is rated for.
    """

    def __init__(self, element: Element) -> None:
        self.element, self.end = element, element.ends[0]
        phases, labels = element.phases, self.end.labels
        every = [
            (i, (i + 1) % element.conductors if element.is_delta else phases) for i in range(phases)
        ]
        self.pairs = [(i, j) for i, j in every if labels[i] != labels[j]]
        self.incidence = np.zeros((element.conductors, len(self.pairs)))
        for branch, pair in enumerate(self.pairs):
            self.incidence[pair, branch] = 1, -1
        self.voltages = element.voltages @ self.incidence
        to_star = phases in (2, 3) and not element.is_delta
        self.rated_v = element.number("kv") * 1e3 / (3**0.5 if to_star else 1)

    @property
    def is_dead(self) -> bool:
        return bool(self.element.open[0, : self.element.phases].all()) or not self.voltages.any()

    @property
    def is_one_entry(self) -> bool:
        """Whether a case can name all its branches at once."""
        element, labels = self.element, self.end.labels
        are_distinct = len(set(labels)) == len(labels) and GROUND not in labels[: element.phases]
        return are_distinct and (
            element.phases == 3 or (element.phases, element.is_delta) == (2, False)
        )

    def drawn(self, law: Entry, admittance: complex) -> Array:
        """In each branch, with this admittance at its rated voltage."""
        load = Load.model_validate({"name": "load", "node": "node", "p_kw": 0} | tidy(law))
        by_branch = VoltageLaw.of([load], np.zeros(len(self.pairs), int))
        return by_branch.current(admittance, self.rated_v, self.voltages)

    def unexplained(self, drawn: Array) -> Array:
        """The engine's current in each phase, less what these branch currents give."""
        return (self.element.currents - self.incidence @ drawn)[: self.element.phases]

    def solved_currents(self, expected: Array) -> Array:
        """In each branch. What circulates in a delta does not show, and is left as expected."""
        incidence = self.incidence[: self.element.phases]
        return expected + np.linalg.lstsq(incidence, self.unexplained(expected), rcond=1e-9)[0]

    def whole(self, admittance: complex) -> Entry:
        """The connection and power of all branches, each of this admittance."""
        end, element = self.end, self.element
        star = (
            end.delta(end.labels) if element.is_delta else end.wye(end.labels[:-1], end.labels[-1])
        )
        rating = {"voltage_ll_v": element.number("kv") * 1e3}
        return star | rating | self._power(admittance * element.phases)

    def branch(self, pair: tuple[int, int], admittance: complex) -> Entry:
        connection = self.end.between(*(self.end.labels[i] for i in pair))
        return connection | {"voltage_v": self.rated_v} | self._power(admittance)

    def _power(self, admittance: complex) -> Entry:
        power = complex(admittance).conjugate() * self.rated_v**2 / 1e3
        return {"p_kw": power.real, "q_kvar": power.imag}


def parallel_circuit(admittance: complex) -> Entry:
    """The keys of a harmonic circuit `G + jB / h`."""
    g, b = (
        part if abs(part) > 1e-11 * abs(admittance) else 0
        for part in (admittance.real, admittance.imag)
    )
    return {"parallel_r_ohm": 1 / g if g else None, "parallel_x_ohm": -1 / b if b else None}
