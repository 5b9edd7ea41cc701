"""`scan` and `contributions` with inverters, against small injections."""

import numpy as np
import pytest
from helpers import solved
from probed_inverters import SEQUENCES, answers, named, quiet

from hpfcli.progress import ignore_progress
from hpfcli.studies.contributions import contributions
from hpfcli.studies.scan import scan


@pytest.mark.parametrize(
    ("case", "node", "h", "component"),
    [
        ("inverter", "N1", 7, "positive"),
        ("inverter-resonant", "N1", 5, "negative"),
        ("inverter-droop", "N1", 4, "positive"),
        ("inverter-single", "N2", 3, "a"),
        ("fleet", "N2", 11, "b"),
    ],
)
@pytest.mark.parametrize(("prepare", "within"), [(quiet, 1e-4), (dict, 3e-3)])
def test_scan_predicts_a_small_injection(case, node, h, component, prepare, within):
    data = prepare(named(case))
    if component in SEQUENCES:
        where, meter = {"sequence": component}, SEQUENCES[component].conj() / 3
    else:
        where, meter = {"phases": component}, np.eye(3)["abc".index(component)]
    seen = answers(data, node, h, lambda result: result.voltage(node)[h] @ meter, **where)
    result = solved(data)
    whole, passive = (
        scan(result, node, np.array([50.0 * h]), ignore_progress, (), each).impedances[node]
        for each in (True, False)
    )
    assert whole[component][0] == pytest.approx(seen, rel=within)
    assert abs(passive[component][0] / seen - 1) > 3 * within


@pytest.mark.parametrize("case", ["inverter", "inverter-droop", "inverter-single", "fleet"])
def test_a_share_is_what_its_current_causes(case):
    data = named(case)
    node = data["ciders"][0]["node"]
    seen = answers(data, node, 7, lambda result: result.voltage(node)[7], phases="a")
    probe = {"name": "probe", "node": node, "phases": "a", "table": [{"h": 7, "current_a": 1}]}
    found = contributions(solved(data | {"devices": [probe]}), node, 7)
    assert found.shares.sum(axis=0) == pytest.approx(found.voltage, abs=1e-8)
    assert found.shares[found.names.index("probe")] == pytest.approx(seen, abs=0.01 * abs(seen[0]))
