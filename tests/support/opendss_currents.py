"""How far branch currents are from OpenDSS's. As a script, it takes the paths of feeders."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from opendss_reference import SPECTRUM, engine_with, freeze, imported

import hpfcli

ORDERS = (1, 2, 3, 5, 7, 11, 25)
LABELS = {1: "a", 2: "b", 3: "c", 4: "n"}


def engine_currents(script):
    """(element, bus, conductor) -> the current into the element at each of the orders."""
    found = {}
    with engine_with(script) as dss:
        run = dss.Text.Command
        freeze(dss)
        for place, h in enumerate(ORDERS):
            if place == 1:
                run("set mode=harmonics")
            if place:
                run(f"set harmonics=[{h}]")
            run("solve")
            for name in dss.PDElements.AllNames():
                dss.Circuit.SetActiveElement(name)
                element, (kind, _, short) = dss.CktElement, name.lower().partition(".")
                if kind not in ("line", "transformer") or not element.Enabled():
                    continue
                buses = np.repeat(element.BusNames(), element.NumConductors())
                currents = np.array(element.Currents()).view(complex)
                for bus, number, current in zip(buses, element.NodeOrder(), currents, strict=True):
                    key = kind, short, bus.partition(".")[0], LABELS.get(number, str(number))
                    if number:
                        found.setdefault(key, np.zeros(len(ORDERS), complex))[place] += current
    return found


def largest_current_error(master, folder):
    """Over the largest fundamental power at any branch end, so that voltage levels compare."""
    script = folder / "master.dss"
    script.write_text(f'redirect "{master}"\n{SPECTRUM}')
    result = hpfcli.solve(imported(script, folder / "case.yaml"))
    network, ends = result.solution.network, result.branches.ends
    ours = {}
    for end, phase, phasors in zip(ends.element, ends.phase, ends.phasors, strict=True):
        kind = "transformer" if ends.kinds[end] == "transformer" else "line"
        node = network.node_names[result.branches.node[end]]
        ours[kind, ends.names[end], node, phase] = phasors[list(ORDERS)]
    errors, powers = [], []
    for key, theirs in engine_currents(script).items():
        if key in ours or abs(theirs).max() > 1e-6:
            volts = network.nominal_v[network.nodes[key[2]]]
            errors.append((volts * abs(ours[key] - theirs).max(), key))
            powers.append(volts * abs(theirs[0]))
    error, where = max(errors)
    return error / max(powers), where, len(errors)


if __name__ == "__main__":
    for path in sys.argv[1:]:
        with TemporaryDirectory() as temporary:
            print(path, *largest_current_error(Path(path).resolve(), Path(temporary)))
