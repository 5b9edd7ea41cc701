"""OpenDSS's own harmonic solution of a script, and how far an import is from it."""

import numpy as np
from click.testing import CliRunner

import hpfcli
from hpfcli.cli.main import hpf
from hpfcli.importers.opendss.element import as_complex, label_of
from hpfcli.importers.opendss.script import engine_with

ORDERS = range(1, 26)
SPECTRUM = (
    f"new spectrum.every numharm=25 harmonic={list(ORDERS)} "
    f"%mag={[100] + [round(20 / h, 3) for h in ORDERS[1:]]} "
    f"angle={[37 * h % 360 for h in ORDERS[::-1]]}\n"
    "batchedit load..* spectrum=every\n"
)


def freeze(dss):
    """A snapshot at the base frequency, after which no control acts."""
    run = dss.Text.Command
    run("set mode=snapshot maxiterations=500")
    run("get basefrequency")
    run(f"set frequency={dss.Text.Result()}")
    run("solve")
    run("set controlmode=off tolerance=1e-10")


def engine_voltages(script):
    """bus -> conductor -> phasors of orders 1 to 25."""
    with engine_with(script) as dss:
        run = dss.Text.Command
        freeze(dss)
        run("solve")
        solved = [as_complex(dss.Circuit.AllBusVolts())]
        run("set mode=harmonics")
        for h in ORDERS[1:]:
            run(f"set harmonics=[{h}]")
            run("solve")
            solved.append(as_complex(dss.Circuit.AllBusVolts()))
        buses = {}
        for name, phasors in zip(dss.Circuit.AllNodeNames(), np.array(solved).T, strict=True):
            bus, _, number = name.rpartition(".")
            buses.setdefault(bus, {})[label_of(int(number))] = phasors
        return buses


def imported(script, case, *flags):
    outcome = CliRunner().invoke(
        hpf, ["import", str(script), "-o", str(case), *flags], catch_exceptions=False
    )
    assert outcome.exit_code == 0, outcome.output
    return hpfcli.load_case(case)


def import_error(script, case, ungrounded=lambda bus: False):
    """The largest difference at any conductor and order, over that bus's fundamental voltage."""
    result = hpfcli.solve(imported(script, case))
    worst = 0.0, ""
    for bus, conductors in engine_voltages(script).items():
        theirs = np.array(list(conductors.values())).T
        if abs(theirs).max() < 1e-6:
            continue
        ours = dict(zip(result.voltage_phases(bus), result.voltage(bus)[1:26].T, strict=True))
        error = np.array([ours[label] for label in conductors]).T - theirs
        if ungrounded(bus):
            error, theirs = (x - x.mean(axis=1, keepdims=True) for x in (error, theirs))
        worst = max(worst, (abs(error).max() / abs(theirs[0]).max(), bus))
    return worst
