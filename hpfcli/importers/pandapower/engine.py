"""All that is asked of pandapower itself: to read a file, and to solve a network."""

import copy
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandapower

from hpfcli.case.text import read_text
from hpfcli.errors import Fault, InputError
from hpfcli.importers.pandapower.screening import Refused, screened

MAX_JSON_BYTES = 512 * 2**20
OLDEST_VERSION = (3, 4)  # before it, `mag0_percent` and the limits of an `sgen` meant otherwise
_LARGEST_BUS_INDEX = 10**8  # pandapower makes an array of that length
# Those of `user_pf_options` that change the circuit or its operating point
MODEL_OPTIONS = (
    *("calculate_voltage_angles", "trafo_model", "trafo3w_losses", "switch_rx_ratio"),
    *("enforce_p_lims", "enforce_q_lims", "distributed_slack", "voltage_depend_loads"),
    *("consider_line_temperature", "tdpf", "tdpf_delay_s", "tdpf_update_r_theta"),
    "neglect_open_switch_branches",
)
_START_OPTIONS = ("init", "init_vm_pu", "init_va_degree")
_ITERATIONS = 100  # with ZIP loads, pandapower's Newton method converges only linearly


@contextmanager
def _quietly() -> Iterator[None]:
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)


def _require_version() -> None:
    installed = pandapower.__version__
    if tuple(map(int, re.findall(r"\d+", installed)[:2])) < OLDEST_VERSION:
        oldest = ".".join(map(str, OLDEST_VERSION))
        message = f"importing needs pandapower {oldest} or later, and {installed} is installed"
        raise InputError(Fault(message, hint=f"pip install 'pandapower>={oldest}'"))


def _reason(error: Exception) -> str:
    return " ".join(str(error).split())[:200] or type(error).__name__


def read_network(path: Path) -> Any:
    _require_version()
    try:
        text = screened(read_text(path, MAX_JSON_BYTES).text)
    except Refused as reason:
        hint = "hpf reads what pandapower.to_json writes, without objects of your own"
        raise InputError(Fault(str(reason), str(path), hint=hint)) from None
    try:
        with _quietly():
            net = pandapower.from_json_string(text)
            if isinstance(net, pandapower.pandapowerNet):
                _convert(net)
    except Exception as error:  # it has no error type of its own
        raise InputError(Fault(f"pandapower cannot read it: {_reason(error)}", str(path))) from None
    if not isinstance(net, pandapower.pandapowerNet):
        raise InputError(Fault("not a pandapower network", str(path), hint="save it with to_json"))
    return net


def _convert(net: Any) -> None:
    """To the installed version's format. That would trip over the controllers that were cut out."""
    controllers = net.controller
    net.controller = controllers.iloc[:0].copy()
    pandapower.convert_format(net)
    net.controller = controllers


def copied_network(net: Any) -> Any:
    _require_version()
    if not isinstance(net, pandapower.pandapowerNet):
        raise InputError(f"expected a pandapower network, not a {type(net).__name__}")
    # A controller may hold what cannot be copied, and is never run.
    without_controllers = copy.copy(net)
    without_controllers.controller = net.controller.assign(object=None)
    return copy.deepcopy(without_controllers)


def solve_balanced(net: Any) -> str:
    """Runs `runpp` with the network's own options. Returns why that failed, or nothing."""
    given = net.get("user_pf_options")
    given = given if isinstance(given, dict) else {}
    own_start = {key: given[key] for key in _START_OPTIONS if key in given}
    net.user_pf_options = {key: given[key] for key in MODEL_OPTIONS if key in given}
    failures = []
    for start in (own_start, {"init": "flat"}, {"tolerance_mva": 1e-6}):
        try:
            if net.bus.index.max() > _LARGEST_BUS_INDEX:
                return f"a bus index is above the limit of {_LARGEST_BUS_INDEX:,}"
            with _quietly():
                pandapower.runpp(net, numba=False, max_iteration=_ITERATIONS, **start)
        except Exception as error:
            failures.append(_reason(error))
        else:
            return ""
    return failures[0]


def solve_unbalanced(net: Any) -> Any:
    """The voltages from `runpp_3ph` by bus, or None. It leaves the network as it is."""
    net = copy.deepcopy(net)
    for table in (net.load, net.sgen, net.asymmetric_load, net.asymmetric_sgen):
        table["type"] = ["delta" if str(each) == "delta" else "wye" for each in table["type"]]
    try:
        with _quietly():
            pandapower.runpp_3ph(net, numba=False, tolerance_mva=1e-10, max_iteration=_ITERATIONS)
    except Exception:
        return None
    is_lost = net.res_bus_3ph.vm_a_pu.isna() & net.res_bus.vm_pu.notna()
    return None if is_lost.any() else net.res_bus_3ph
