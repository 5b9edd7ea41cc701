"""`hpf verify` and `hpf stability` on public OpenDSS feeders, as imported and with inverters.

    python -m benchmarks.feeders FOLDER [NAME ...]

FOLDER has the circuits of dss-extensions/electricdss-tst. The cases are made in a temporary folder.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import hpfcli
from benchmarks.timing import write_case
from hpfcli.case.writer import case_data

MASTERS = {
    "ieee4-dy": "4Bus-DY-Bal/4Bus-DY-Bal.DSS",
    "ieee4-open": "4Bus-OYOD-UnBal/4bus-OYOD-UnBal.dss",
    "ieee13": "13Bus/IEEE13Nodeckt.dss",
    "ieee519": "HarmonicsTMode/IEEE_519.DSS",
    "ieee30": "30Bus/Master.dss",
    "pv-system": "DER/PVSystemTestHarm.dss",
    "nev": "NEVTestCase/NEVMASTER.DSS",
    "ieee123": "123Bus/IEEE123Master.dss",
    "european": "LVTestCase/Master.dss",
}


def ieee123_with_inverters(data):
    """30 of 50 kVA and the generic design, each behind a transformer on a three-phase node."""
    sizes = {
        name: len(kind.get("r_ohm_per_km", "abc")) for name, kind in data["line_types"].items()
    }
    nodes = [line["to"] for line in data["lines"] if sizes[line["type"]] == 3]
    nodes = [node for node in dict.fromkeys(nodes) if node.isdigit()][::2][:30]
    transformers = [
        {"name": f"pv{node}", "rated_kva": 75, "vector_group": "Dy11"}
        | {"uk_percent": 4, "r_percent": 1.2}
        | {
            "windings": [
                {"node": node, "voltage_ll_v": 4160},
                {"node": f"pv{node}", "voltage_ll_v": 480},
            ]
        }
        for node in nodes
    ]
    return data | {
        "transformers": data["transformers"] + transformers,
        "cider_types": {"pv": {"model": "inverter", "rated_kva": 50, "rated_v": 480}},
        "ciders": [
            {"name": f"pv{node}", "node": f"pv{node}", "type": "pv", "p_kw": 30 + place % 16}
            for place, node in enumerate(nodes)
        ],
    }


def european_with_inverters(data):
    """A single-phase one of 4 kVA and the generic design beside each of the 55 houses."""
    kind = {"model": "inverter", "phases": 1, "rated_kva": 4, "rated_v": 230}
    return data | {
        "cider_types": {"roof": kind},
        "ciders": [
            {"name": f"pv{place + 1}", "type": "roof", "p_kw": 1.5 + place % 5 / 2}
            | {key: load[key] for key in ("node", "phases")}
            for place, load in enumerate(data["loads"])
        ],
    }


WITH_INVERTERS = {
    "ieee123-inverters": ("ieee123", ieee123_with_inverters),
    "european-inverters": ("european", european_with_inverters),
}


def _hpf(*arguments):
    command = [sys.executable, "-m", "hpfcli", *map(str, arguments)]
    started = time.perf_counter()
    outcome = subprocess.run(command, capture_output=True, text=True, check=False)
    return outcome, time.perf_counter() - started


def build(feeders, name, folder):
    """The path of the case with that name, written into `folder`."""
    path = folder / f"{name}.yaml"
    if name in WITH_INVERTERS:
        plain, add_inverters = WITH_INVERTERS[name]
        data = case_data(hpfcli.load_case(build(feeders, plain, folder)))
        return write_case(path, add_inverters(data))
    if not path.exists():
        _hpf("import", feeders / MASTERS[name], "-o", path)[0].check_returncode()
    return path


def _cell(path, command, describe, *options):
    outcome, seconds = _hpf(command, path, "--json", "--out", path.with_suffix(""), *options)
    if outcome.returncode:
        return f"exit code {outcome.returncode}: {outcome.stderr.strip()[-200:]}"
    return f"{seconds:.1f} s{describe(json.loads(outcome.stdout))}"


def _verified(found):
    return (
        f", e_abs {found['e_abs_pu']:.0e} p.u., {found['periods']} periods, "
        f"remainder {found['remainder_pu']:.0e} p.u."
    )


def main(feeders, *names):
    print("| Case | `hpf run` | `hpf verify` | `hpf stability` |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for name in names or [*MASTERS, *WITH_INVERTERS]:
            path = build(Path(feeders).resolve(), name, Path(folder))
            cells = [
                _cell(path, "run", lambda _: ""),
                _cell(path, "verify", _verified, "--no-plot"),
                _cell(path, "stability", lambda found: f", {found['max_real_per_s']:+.2g} 1/s"),
            ]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
