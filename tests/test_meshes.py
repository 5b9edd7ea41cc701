"""Large meshes, which go by fronts and by sequences, against SuperLU with pivoting."""

import pytest
from helpers import largest_difference, solved

from benchmarks.grids import generate
from hpfcli.solvers.sparse.nodal import NodalSystem
from hpfcli.solvers.sparse.sequences import SequenceFactors
from hpfcli.solvers.sparse.tails import FrontalTail


def lattice(change):
    data = generate(32, "lattice")
    data["ciders"] = data["ciders"][::8]
    if change == "one unsymmetrical line":
        r, x = [[0.2], [0.05, 0.3], [0.04, 0.05, 0.2]], [[0.2], [0.1, 0.2], [0.08, 0.1, 0.2]]
        data["line_types"]["flat"] = {"r_ohm_per_km": r, "x_ohm_per_km": x}
        data["lines"][300]["type"] = "flat"
    if change == "a resonance on one phase":
        data["capacitors"] = [{"name": "K", "node": "N600", "phases": "b", "kvar": 900}]
    return data


@pytest.mark.parametrize(
    ("change", "by_sequence"),
    [(None, True), ("one unsymmetrical line", False), ("a resonance on one phase", False)],
)
def test_a_lattice_is_as_with_pivoting(change, by_sequence, monkeypatch):
    quick = solved(lattice(change))
    system = quick.solution.factorised[0]
    assert isinstance(system.factors, SequenceFactors) == by_sequence and not system.pivoted
    assert isinstance(getattr(system.factors, "factors", system.factors).tail, FrontalTail)

    factorise = NodalSystem._factorise
    monkeypatch.setattr(NodalSystem, "_factorise", lambda self: self.pivoted and factorise(self))
    careful = solved(lattice(change))
    assert careful.solution.factorised[0].pivoted
    assert largest_difference(quick, careful) < 1e-8
