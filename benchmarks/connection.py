"""The linear figures of `hpf pcc` against full solves, and the time that summation takes.

Run with `python -m benchmarks.connection accuracy` or `speed`.
"""

import copy
import sys
import time
from pathlib import Path

import numpy as np

import hpfcli
from benchmarks.grids import generate
from hpfcli.case.document import Document
from hpfcli.case.examples import example_paths
from hpfcli.case.load import build_case
from hpfcli.case.standards import load_standard
from hpfcli.case.writer import case_data
from hpfcli.studies.connection import assess
from hpfcli.studies.limits import check_limits

ORDERS = (5, 7, 11, 13)


def _case(data):
    return build_case(Document(Path("benchmark.yaml"), copy.deepcopy(data)))


def _with_grid(data, changed):
    """The first source has these impedances by order, and elsewhere its own."""
    positive, zero = _case(data).sources[0].impedances
    rows = {h: complex(positive.real, h * positive.imag) for h in range(2, 200)} | changed
    data = copy.deepcopy(data)
    data["sources"][0]["per_order"] = [
        {"h": h, "r_ohm": z.real, "x_ohm": z.imag, "r0_ohm": zero.real, "x0_ohm": h * zero.imag}
        for h, z in rows.items()
    ]
    return data


def _total(data, node, h):
    volts = abs(hpfcli.solve(_case(data)).voltage(node, to_neutral=True))[:, :3]
    return (100 * volts[h] / volts[1]).max()


def accuracy():
    """Each locus is a sector from half to twice the source's impedance, from -30 to 80 degrees."""
    print("case, order: total in the case, at the worst point, and there by a full solve (%)")
    for name in ("cigre-lv", "plant", "inverter", "factory", "rectifier-choke"):
        data = case_data(hpfcli.load_case(example_paths()[name])) | {"max_harmonic": 13}
        source = _case(data).sources[0]
        sizes = {h: h * abs(source.impedances[0]) for h in ORDERS}
        loci = [
            {"from_h": h, "to_h": h, "z_ohm": [size / 2, 2 * size], "angle_deg": [-30, 80]}
            for h, size in sizes.items()
        ]
        result = hpfcli.solve(_case(data | {"pcc": {"node": source.node, "loci": loci}}))
        for each in assess([result], None).scenarios[0].orders:
            worst = each.sizes["total"]
            if each.h not in ORDERS or worst.value < 0.05:
                continue
            try:
                full = _total(_with_grid(data, {each.h: worst.ohm}), source.node, each.h)
            except hpfcli.NoSolutionError:
                full = np.nan
            figures = f"{each.case_total:7.3f} {worst.value:7.3f} {full:7.3f}"
            print(f"{name:16} {each.h:2} {figures}  off by {100 * (worst.value / full - 1):+.3f} %")


def speed():
    """1,001 nodes and 500 loads that emit at the odd orders to 25, with 200 converters or none."""
    standard = load_standard("en50160")
    for with_converters in (False, True):
        data = generate(50) | {"max_harmonic": 40}
        data["spectra"]["load"] = [{"h": h, "percent": 20 / h} for h in range(3, 26, 2)]
        data["loads"] = [each | {"spectrum": "load"} for each in data["loads"]]
        data["ciders"] *= with_converters
        locus = {"z_ohm": [0.001, 0.01], "angle_deg": [-60, 80]}
        case = _case(data | {"pcc": {"node": "N0", "loci": [locus]}})
        marks = [time.process_time()]
        result = hpfcli.solve(case)
        marks.append(time.process_time())
        check_limits(result, standard, summation=True)
        marks.append(time.process_time())
        assess([result], standard, summation=True)
        marks.append(time.process_time())
        solve, summation, assessment = np.diff(marks)
        print(
            f"{len(data['ciders'])} converters, CPU s: solve {solve:.2f}, "
            f"summation {summation:.2f}, assessment {assessment:.2f}"
        )


if __name__ == "__main__":
    {"accuracy": accuracy, "speed": speed}[sys.argv[1]]()
