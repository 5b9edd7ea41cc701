"""A pandapower network -> a case."""

import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandapower

from hpfcli.anderson import fixed_point
from hpfcli.arrays import Array
from hpfcli.case.text import read_text
from hpfcli.cider.park import positive_sequence
from hpfcli.errors import Fault, InputError, NoSolutionError
from hpfcli.grid.network import Network
from hpfcli.importers.draft import Draft, Options, Unsupported, tidy
from hpfcli.importers.pandapower import branches, resources
from hpfcli.importers.pandapower.tables import Tables
from hpfcli.progress import ignore_progress
from hpfcli.solvers.decoupled.method import fundamental_power_flow

MAX_JSON_BYTES = 512 * 2**20
_CONVERTERS = {
    "ext_grid": resources.add_external_grid,
    "line": branches.add_line,
    "switch": branches.add_switch,
    "impedance": branches.add_impedance,
    "trafo": branches.add_transformer,
    "trafo3w": branches.add_three_winding_transformer,
    "load": resources.add_load,
    "sgen": resources.add_load,
    "storage": resources.add_load,
    "asymmetric_load": resources.add_asymmetric_load,
    "asymmetric_sgen": resources.add_asymmetric_load,
    "gen": resources.add_generator,
    "motor": resources.add_motor,
    "ward": resources.add_ward,
    "shunt": resources.add_shunt,
}
_UNSUPPORTED = (
    "xward",
    "dcline",
    "svc",
    "tcsc",
    "ssc",
    "vsc",
    "vsc_stacked",
    "vsc_bipolar",
    "line_dc",
)


def import_pandapower(path: Path, options: Options) -> Draft:
    net = _read(path)
    draft = Draft(path, "pandapower", options)
    name = " ".join(str(net.name or "").split()) or path.stem
    draft.data |= {"format": 1, "name": name, "frequency_hz": float(net.f_hz)}
    tables = Tables(net, draft)
    tables.solved = len(net.gen) > 0 and _run_power_flow(net)
    draft.nominal_v = {tables.nodes[bus]: kv * 1e3 / np.sqrt(3) for bus, kv in tables.kv.items()}
    for table in (*_CONVERTERS, *_UNSUPPORTED):
        for row in tables.rows(table):
            try:
                if table in _UNSUPPORTED:
                    raise Unsupported("hpf has no such element")
                _CONVERTERS[table](tables, row)
            except Unsupported as reason:
                draft.dropped[row.title] = str(reason)
    for row in tables.all_rows("controller"):
        draft.note("controllers, left out", row.title)
    if draft.data.get("sources"):
        _hold_terminal_voltages(draft)
    return draft


def _read(path: Path) -> Any:
    text = read_text(path, MAX_JSON_BYTES).text
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            net = pandapower.from_json_string(text, convert=True)
    except Exception as error:  # it has no error type of its own
        reason = " ".join(str(error).split())[:200]
        raise InputError(Fault(f"pandapower cannot read it: {reason}", str(path))) from None
    if not isinstance(net, pandapower.pandapowerNet):
        raise InputError(Fault("not a pandapower network", str(path), hint="save it with to_json"))
    return net


def _run_power_flow(net: Any) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            pandapower.runpp(net, numba=False, tolerance_mva=1e-10)
    except (pandapower.ppException, UserWarning):
        return False
    return True


def _hold_terminal_voltages(draft: Draft) -> None:
    """pandapower holds a grid's bus at its setpoint. Find the EMFs behind it that do the same."""
    draft.finish()
    sources = [source for source in draft.data["sources"] if source["z_ohm"]]
    if not sources:
        return
    volts = np.array([source["voltage_ll_v"] for source in sources])
    wanted = np.exp(1j * np.radians([source["angle_deg"] for source in sources]))

    def use(emfs: Array) -> None:
        for source, emf in zip(sources, emfs * volts, strict=True):
            source.update(tidy({"voltage_ll_v": abs(emf), "angle_deg": np.degrees(np.angle(emf))}))

    def corrected(emfs: Array) -> Array:
        use(emfs)
        network = Network(draft.case())
        voltages = fundamental_power_flow(network, ignore_progress).fundamental
        phases = [[network.conductors_of(s["node"])[phase] for phase in "abc"] for s in sources]
        return emfs + wanted - positive_sequence(voltages[phases]) / volts

    try:
        held = fixed_point(corrected, wanted.copy(), 1e-9, 12, 40).converged
    except (NoSolutionError, InputError):
        held = False
    if not held:
        use(wanted)
    outcome = (
        "set to hold vm_pu at the bus" if held else "left at vm_pu, as no power flow was found"
    )
    for source in sources:
        draft.note(f"sources whose EMF is {outcome}", source["name"])
