"""A pandapower network -> a case."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hpfcli.anderson import fixed_point
from hpfcli.arrays import Array
from hpfcli.case.levels import node_numbers, voltage_levels
from hpfcli.cider.park import positive_sequence
from hpfcli.errors import Fault, InputError, NoSolutionError
from hpfcli.grid.network import Network
from hpfcli.importers.agreement import largest_difference
from hpfcli.importers.draft import Draft, Options, Unsupported, tidy
from hpfcli.importers.pandapower import (
    branches,
    engine,
    facts,
    reference,
    resources,
    sources,
    transformers,
)
from hpfcli.importers.pandapower.tables import OUT_OF_SERVICE, Row, Tables, plain
from hpfcli.progress import ignore_progress
from hpfcli.solvers.decoupled.method import fundamental_power_flow


def _no_such_element(tables: Tables, row: Row) -> None:
    raise Unsupported("hpf has no such element")


_CONVERTERS: dict[str, Callable[[Tables, Row], None]] = {
    "ext_grid": sources.add_external_grid,
    "gen": sources.add_generator,
    "line": branches.add_line,
    "switch": branches.add_switch,
    "impedance": branches.add_impedance,
    "trafo": transformers.add_transformer,
    "trafo3w": transformers.add_three_winding_transformer,
    "load": resources.add_load,
    "sgen": resources.add_static_unit,
    "storage": resources.add_static_unit,
    "asymmetric_load": resources.add_asymmetric_load,
    "asymmetric_sgen": resources.add_asymmetric_load,
    "motor": resources.add_motor,
    "ward": resources.add_ward,
    "shunt": resources.add_shunt,
    "xward": sources.add_extended_ward,
    "dcline": facts.add_dc_line,
    "svc": facts.add_shunt_compensator,
    "tcsc": facts.add_series_compensator,
    "ssc": sources.add_internal_source,
    "vsc": sources.add_internal_source,
    "vsc_stacked": _no_such_element,
    "vsc_bipolar": _no_such_element,
    "b2b_vsc": _no_such_element,
    "bi_vsc": _no_such_element,
}
_LEFT_OUT = {
    "controller": "controllers, left out as runpp does not run them",
    "line_dc": "the DC side of converters, left out",
    "load_dc": "the DC side of converters, left out",
    "source_dc": "the DC side of converters, left out",
}
_ANOTHER_SOLUTION_PU = 0.02
_BAD_DATA = (ArithmeticError, AttributeError, KeyError, TypeError, ValueError)


def import_pandapower(path: Path, options: Options) -> Draft:
    return draft_of(engine.read_network(path), path, options)


def draft_of(net: Any, path: Path, options: Options) -> Draft:
    """It solves the network, and so changes it."""
    failure = engine.solve_balanced(net)
    try:
        tables = _converted(Tables(net, Draft(path, "pandapower", options), not failure))
    except InputError:
        raise
    except (Unsupported, *_BAD_DATA) as error:
        message = f"its tables are not as pandapower writes them: {plain(error)}"
        raise InputError(Fault(message, str(path))) from None
    draft = tables.draft
    if failure:
        draft.unchecked = f"runpp fails: {plain(failure)}"
    elif not reference.is_unbalanced(tables):
        draft.reference = {1: reference.balanced_voltages(tables)}
    elif voltages := reference.unbalanced_voltages(tables):
        draft.reference = {1: voltages}
    elif draft.data.get("sources"):
        draft.unchecked = f"runpp_3ph cannot solve this unbalanced network. {_if_balanced(tables)}"
    return draft


def _converted(tables: Tables) -> Tables:
    draft, net = tables.draft, tables.net
    name = plain(net.name or "") or draft.path.stem
    draft.data |= {"format": 1, "name": name, "frequency_hz": float(net.f_hz)}
    rows = [row for table in _CONVERTERS for row in tables.all_rows(table)]
    for row in sorted(rows, key=_precedence):
        convert = sources.add_slack_generator if _is_slack(row) else _CONVERTERS[row.table]
        try:
            if tables.conducts(row):
                convert(tables, row)
            else:
                draft.note(OUT_OF_SERVICE, row.title)
        except Unsupported as reason:
            draft.dropped[row.title] = str(reason)
        except _BAD_DATA:
            draft.dropped[row.title] = "a value of it is zero, out of range or no number"
    for table, remark in _LEFT_OUT.items():
        for row in tables.all_rows(table):
            draft.note(remark, row.title)
    for key, value in net.user_pf_options.items():
        draft.note("the network's own options, applied", f"{key} = {plain(value)}")
    if draft.data.get("sources") and (draft.options.allow_drop or not draft.dropped):
        _state_nominal_voltages(draft)
        if tables.limited and _finds_another_solution(tables):
            sources.hold_limited_generators(tables)
        _hold_terminal_voltages(tables)
    return tables


def _is_slack(row: Row) -> bool:
    return row.table == "gen" and bool(row.get("slack"))


def _precedence(row: Row) -> int:
    """The first to claim a bus holds its voltage."""
    if row.table == "ext_grid":
        return int(bool(row.get("s_sc_max_mva")))
    return 2 if _is_slack(row) else 3


def _state_nominal_voltages(draft: Draft) -> None:
    """Exactly and for every level, since setpoints and ZIP loads are per unit of them."""
    case = draft.finish()
    nodes = node_numbers(case)
    names = list(nodes)
    firsts = [names[first] for first in np.unique(voltage_levels(case, nodes))]
    draft.data["nodes"] = {name: tidy({"voltage_ln_v": draft.nominal_v[name]}) for name in firsts}


def _finds_another_solution(tables: Tables) -> bool:
    theirs = {1: reference.balanced_voltages(tables)}
    try:
        return largest_difference(tables.draft.case(), theirs).size > _ANOTHER_SOLUTION_PU
    except NoSolutionError:
        return True


def _hold_terminal_voltages(tables: Tables) -> None:
    """pandapower holds a grid's bus at its setpoint. Find the EMFs behind it that do the same."""
    if not tables.grids:
        return
    draft, grids = tables.draft, [entry for entry, _ in tables.grids]
    at_bus_kv = np.array([voltage for _, voltage in tables.grids])
    emfs_kv = [g["voltage_ll_v"] / 1e3 * np.exp(1j * np.radians(g["angle_deg"])) for g in grids]

    def use(emfs: Array) -> None:
        for grid, emf_kv in zip(grids, emfs * at_bus_kv, strict=True):
            grid.update(tidy(sources.emf_keys(complex(emf_kv))))

    def corrected(emfs: Array) -> Array:
        use(emfs)
        network = Network(draft.case())
        voltages = fundamental_power_flow(network, ignore_progress).fundamental
        phases = [[network.conductors_of(g["node"])[phase] for phase in "abc"] for g in grids]
        return emfs + 1 - positive_sequence(voltages[phases]) / (1e3 * at_bus_kv)

    first = emfs_kv / at_bus_kv
    try:
        with np.errstate(all="ignore"):
            held = fixed_point(corrected, first.copy(), 1e-9, 12, 20).converged
    except (NoSolutionError, InputError, np.linalg.LinAlgError):
        held = False
    if not held:
        use(first)
    outcome = "set to hold vm_pu at the bus" if held else "not confirmed to hold vm_pu at the bus"
    for grid in grids:
        draft.note(f"sources whose EMF is {outcome}", grid["name"])


def _if_balanced(tables: Tables) -> str:
    """What can still be checked: the same network with equal phases, against `runpp`."""
    twin = Draft(tables.draft.path, "pandapower", Options(allow_drop=True))
    _converted(Tables(tables.net, twin, solved=True, balanced=True))
    try:
        difference = largest_difference(twin.case(), {1: reference.balanced_voltages(tables)})
    except (NoSolutionError, InputError):
        return "With its phases made equal, the case does not solve"
    return f"With its phases made equal, it differs from runpp by up to {difference}"
