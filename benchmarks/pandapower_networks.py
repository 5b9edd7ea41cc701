"""Every network that comes with pandapower, against `runpp`.

    python -m benchmarks.pandapower_networks [MOST_BUSES]

Each is saved as JSON, imported, and solved from the written case. The difference is the largest of
any phase's complex voltage, per unit. An unbalanced network is compared with `runpp_3ph`.
"""

import inspect
import logging
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandapower as pp
from pandapower import networks

import hpfcli
from hpfcli.importers.draft import Options
from hpfcli.importers.importing import import_model

GOAL_PU = 1e-5
_ARGUMENTS = {
    "create_cigre_network_mv": ["pv_wind", "all"],
    "create_synthetic_voltage_control_lv_network": [
        "rural_2",
        "village_1",
        "village_2",
        "suburb_1",
    ],
    "ieee_european_lv_asymmetric": ["off_peak_1", "off_peak_1440"],
    "mv_oberrhein": ["generation"],
}


def their_voltages(net, three_phase=False):
    """[bus, phase] per unit, and NaN at a dead bus."""
    if three_phase:
        pp.runpp_3ph(net, numba=False, tolerance_mva=1e-10, max_iteration=100)
        sizes = net.res_bus_3ph[[f"vm_{phase}_pu" for phase in "abc"]].to_numpy()
        degrees = net.res_bus_3ph[[f"va_{phase}_degree" for phase in "abc"]].to_numpy()
    else:
        pp.runpp(net, numba=False, max_iteration=100)
        sizes = net.res_bus[["vm_pu"]].to_numpy()
        degrees = net.res_bus[["va_degree"]].to_numpy() - [0, 120, 240]
    return sizes * np.exp(1j * np.radians(degrees))


def difference(net, result, theirs):
    names = [" ".join(str(name).split()) for name in net.bus.name]
    if net.bus.name.isna().any() or len(set(names)) < len(names) or "" in names:
        names = list(map(str, net.bus.index))
    volts = net.bus.vn_kv.to_numpy() * 1e3 / np.sqrt(3)
    return max(
        abs(result.voltage(name)[1] / nominal - own).max()
        for name, nominal, own in zip(names, volts, theirs, strict=True)
        if np.isfinite(own).all()
    )


def builders():
    for name, build in inspect.getmembers(networks, inspect.isfunction):
        parameters = inspect.signature(build).parameters.values()
        needs_more = any(p.default is p.empty and p.kind != p.VAR_KEYWORD for p in parameters)
        if build.__module__.startswith(networks.__name__) and not needs_more:
            yield name, build
            for argument in _ARGUMENTS.get(name, ()):
                yield f"{name} {argument}", partial(build, argument)


def outcome(net, folder):
    """The difference, or None if pandapower has no solution, and the row's text."""
    pp.to_json(net, str(folder / "net.json"))
    try:
        theirs = their_voltages(net, three_phase=len(net.asymmetric_load) > 0)
    except pp.ppException:
        return None, "pandapower finds no solution"
    started = time.process_time()
    try:
        imported = import_model(folder / "net.json", Options())
        seconds = time.process_time() - started
        (folder / "case.yaml").write_text(imported.text)
        size = difference(net, hpfcli.solve(hpfcli.load_case(folder / "case.yaml")), theirs)
    except (hpfcli.InputError, hpfcli.NoSolutionError) as error:
        return np.inf, f"failed: {error}"
    return size, f"{size:10.1e} {seconds:8.1f}" + "  warned" * imported.verdict.is_warning


def main(most_buses=10_000):
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    print(f"pandapower {pp.__version__}\n{'Network':<40} {'Buses':>6} Difference Import s")
    sizes = []
    with tempfile.TemporaryDirectory() as folder:
        for name, build in builders():
            net = build()
            if isinstance(net, pp.pandapowerNet) and len(net.bus) <= most_buses:
                size, text = outcome(net, Path(folder))
                sizes += [size] * (size is not None)
                print(
                    f"{name.removeprefix('create_')[-40:]:<40} {len(net.bus):6} {text}", flush=True
                )
    within = sum(size <= GOAL_PU for size in sizes)
    print(f"{within} of {len(sizes)} within {GOAL_PU:g} p.u. The largest is {max(sizes):.1e}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
