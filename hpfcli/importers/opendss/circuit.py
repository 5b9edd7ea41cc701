"""A solved OpenDSS circuit -> a case."""

from pathlib import Path
from typing import Any

from opendssdirect import DSSException

from hpfcli.errors import Fault, InputError, NoSolutionError
from hpfcli.importers.draft import Draft, Options, Unsupported
from hpfcli.importers.opendss.branches import SAMPLED_ORDERS, BranchImporter
from hpfcli.importers.opendss.element import Element, as_complex, label_of
from hpfcli.importers.opendss.loads import add_load
from hpfcli.importers.opendss.script import engine_with
from hpfcli.importers.opendss.sources import add_current_source, add_voltage_source
from hpfcli.importers.opendss.spectra import Spectra
from hpfcli.importers.opendss.transformers import add_transformer

_BRANCHES = ("line", "reactor", "capacitor", "fault")
_WITH_SPECTRA = {"vsource": add_voltage_source, "isource": add_current_source, "load": add_load}
_METERS = ("monitor", "energymeter", "sensor", "fmonitor")
_CONTROLS = ("fuse", "relay", "recloser", "gendispatcher", "storagecontroller")
_WHOLE_MATRIX = 2


def import_opendss(path: Path, options: Options) -> Draft:
    draft = Draft(path, "OpenDSS", options)
    with engine_with(path) as dss:
        if not dss.Basic.NumCircuits():
            raise InputError(
                Fault("the script defines no circuit", str(path), hint="import the master file")
            )
        try:
            _solve(dss, draft)
            _read(dss, draft, options.table_orders)
        except DSSException as error:
            raise InputError(Fault(" ".join(str(error.args[-1]).split()), str(path))) from None
    return draft


def _solve(dss: Any, draft: Draft) -> None:
    """Let the controls act as in any snapshot, then hold them and solve to full accuracy."""
    run = dss.Text.Command
    if dss.Solution.Mode() != 0:
        remark = "solved again as a snapshot, which resets the controls, as the script ends in mode"
        draft.note(remark, dss.Solution.ModeID())
        control = dss.Solution.ControlMode()
        run("set mode=snapshot")
        dss.Solution.ControlMode(min(control, 0))
        run("get basefrequency")
        run(f"set frequency={dss.Text.Result()}")
    run("set maxiterations=500 maxcontroliter=200")
    run("solve")
    converged = dss.Solution.Converged()
    run("set controlmode=off tolerance=1e-10")
    run("solve")
    if not (converged or dss.Solution.Converged()):
        raise NoSolutionError(
            f"{draft.path}: OpenDSS finds no power flow, so there is no state to import"
        )


def _read(dss: Any, draft: Draft, table_orders: int) -> None:
    circuit, frequency = dss.Circuit, dss.Solution.Frequency()
    draft.data |= {
        "format": 1,
        "name": circuit.Name(),
        "frequency_hz": frequency,
        "max_harmonic": 25,
    }
    for name, voltage in zip(
        circuit.AllNodeNames(), as_complex(circuit.AllBusVolts()), strict=True
    ):
        bus, _, number = name.rpartition(".")
        draft.reference.setdefault(1, {})[bus, label_of(int(number))] = voltage
    for bus in circuit.AllBusNames():
        circuit.SetActiveBus(bus)
        draft.nominal_v[bus] = dss.Bus.kVBase() * 1e3
    elements = _elements(dss, draft)
    for element in elements:
        element.close()

    def read_admittances(orders: Any, wanted: list[Element]) -> None:
        for order in orders if wanted else ():
            dss.Solution.Frequency(order * frequency)
            dss.Solution.BuildYMatrix(_WHOLE_MATRIX, False)
            for element in wanted:
                element.read_admittance(order)

    # Changing the frequency makes the engine rebuild every matrix, so the fundamental comes last.
    read_admittances(
        SAMPLED_ORDERS[1:], [each for each in elements if each.kind in _BRANCHES] or elements
    )
    read_admittances([1], elements)
    spare: dict[str, int] = {}
    branches, spectra = BranchImporter(draft, frequency, spare), Spectra(dss, draft)
    for element in elements:
        try:
            if element.kind in _BRANCHES:
                branches.add(element)
            elif element.kind == "transformer":
                add_transformer(draft, element, spare)
            else:
                _WITH_SPECTRA[element.kind](draft, element, spare, spectra)
        except Unsupported as reason:
            draft.dropped[element.full_name] = str(reason)
    orders = range(2, max(table_orders, draft.data["max_harmonic"]) + 1)
    read_admittances(orders, [series.element for _, series, _ in branches.to_tabulate])
    branches.tabulate(orders)


def _elements(dss: Any, draft: Draft) -> list[Element]:
    elements = []
    for name in dss.Circuit.AllElementNames():
        kind = name.partition(".")[0].lower()
        dss.Circuit.SetActiveElement(name)
        if not dss.CktElement.Enabled():
            draft.note("left out, as they are switched off", name)
        elif kind in _METERS:
            draft.note("meters, left out", name)
        elif kind.endswith("control") or kind in _CONTROLS:
            draft.note("controls, frozen in their solved state", name)
        elif kind in (*_BRANCHES, *_WITH_SPECTRA, "transformer"):
            elements.append(Element(dss, name))
        elif kind in ("pvsystem", "storage"):
            draft.dropped[name] = "OpenDSS has no filter or controls for it: add it under `ciders`"
        else:
            draft.dropped[name] = "hpf has no such element"
    return elements
