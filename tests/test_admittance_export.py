"""The coupled admittance that `hpf admittance` exports as a device."""

import numpy as np
import pytest
from helpers import CASES, bundled, case_of, write_case
from probed_inverters import BRIEFLY, mixed_fleet

import hpfcli
from hpfcli.case.bounds import MAX_ORDER, MAX_TABLE_BYTES, MAX_TABLE_ROWS
from hpfcli.cli.job import Job
from hpfcli.output.files import records_csv
from hpfcli.studies.admittance import CoupledAdmittance


def test_too_much_memory_is_refused_before_the_solve(hpf, monkeypatch):
    monkeypatch.delattr(Job, "solve")
    monkeypatch.setattr("hpfcli.studies.admittance.MAX_BYTES", 10**8)
    command = "admittance", CASES / "inverter.yaml", "--converter", "PV", "--max-harmonic", 150
    assert "the limit is 0.1 GB" in hpf(*command, code=2).stderr


def test_the_largest_export_can_be_read_back():
    longest = np.full((3, 1, 3, 1), -1.2345678901234567e-100 * (1 + 1j))
    cider = case_of(bundled("inverter")).ciders[0]
    rows = CoupledAdmittance(cider, longest, longest, longest[:, :, 0, 0]).coupling_rows()
    rows = [row | {"h": MAX_ORDER, "from_h": MAX_ORDER} for row in rows]
    assert len(rows) * MAX_ORDER**2 <= MAX_TABLE_ROWS
    assert len(b"".join(records_csv(rows))) * MAX_ORDER**2 < MAX_TABLE_BYTES


def with_neutral(phases):
    data = bundled("inverter-single")
    data["impedances"] = [
        {"from": "N1", "to": "N2", "phases": "abcn", "r_ohm": 0.06, "x_ohm": 0.02}
    ]
    del data["lines"]
    data["ciders"][1]["phases"] = phases
    return data


@pytest.mark.parametrize(
    ("data", "name"),
    [
        *((lambda case=case: bundled(case), "PV") for case in ("inverter", "inverter-resonant")),
        (lambda: bundled("inverter-droop"), "BESS"),
        (lambda: with_neutral("b"), "PV2"),
        (lambda: with_neutral(["c", "ground"]), "PV2"),
        (mixed_fleet, "BC"),
    ],
)
def test_exported_inverter_stands_in_for_itself(hpf, tmp_path, data, name):
    path = write_case(tmp_path / "c.yaml", data())
    hpf("admittance", path, "--converter", name, "--out", ".", "--max-harmonic", 40, *BRIEFLY)

    def currents(change, as_device):
        case = data()
        next(row for row in case["spectra"]["background"] if row["h"] == 5)["percent"] += change
        case["sources"][0]["voltage_ln_v"] += change
        if as_device:
            case["ciders"] = [cider for cider in case["ciders"] if cider["name"] != name]
            case["include"] = "device.yaml"
        return hpfcli.solve(hpfcli.load_case(write_case(path, case))).current(name)

    real, stand_in = currents(0, False), currents(0, True)
    assert abs(stand_in - real).max() < 1e-5 * abs(real).max()
    real, stand_in = currents(0.02, False) - real, currents(0.02, True) - stand_in
    assert abs(real[7]).max() > 0.01 * abs(real).max()  # the change at the fifth does couple
    assert abs(stand_in - real).max() < 2e-3 * abs(real).max()
