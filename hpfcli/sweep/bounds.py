"""What can bound a hosting capacity besides the standard and stability."""

from typing import NamedTuple

import numpy as np

from hpfcli.arrays import Array
from hpfcli.result import Result
from hpfcli.studies.duty import Check, Duty, equipment_duty
from hpfcli.studies.duty.outcome import LOADINGS
from hpfcli.studies.fundamental import voltage_range
from hpfcli.sweep.schema import Search
from hpfcli.ties import NOISE_PERCENT, largest


class Bound(NamedTuple):
    """`share` is 1 at the bound."""

    name: str
    share: float
    detail: str


def highest_loading(duty: Duty) -> Check | None:
    return next((each for each in duty.judged if each.quantity in LOADINGS), None)


def bounds(result: Result, search: Search) -> list[Bound]:
    """Those that the search asks for, and that the case has something to hold against."""
    found = []
    lowest, highest = voltage_range(result)
    if search.max_voltage_pu:
        detail = f"the fundamental reaches {highest:.3f} p.u."
        found.append(Bound("voltage", highest / search.max_voltage_pu, detail))
    if search.min_voltage_pu:
        detail = f"the fundamental falls to {lowest:.3f} p.u."
        found.append(Bound("voltage", search.min_voltage_pu / max(lowest, 1e-9), detail))
    voltages = result.voltages
    if search.max_unbalance_percent:
        text = "the unbalance at '{}' is {:.2f} %"
        found += _at_nodes(
            result, "unbalance", voltages.unbalance, search.max_unbalance_percent, text
        )
    if search.max_neutral_v:
        text = "the neutral at '{}' is {:.1f} V from ground"
        found += _at_nodes(result, "neutral", voltages.neutral_rms, search.max_neutral_v, text)
    if search.duty or search.max_loading_percent:
        found += _of_equipment(equipment_duty(result), search)
    return found


def _at_nodes(result: Result, name: str, values: Array, most: float, text: str) -> list[Bound]:
    if np.isnan(values).all():
        return []
    node = largest(values, NOISE_PERCENT)
    return [
        Bound(name, values[node] / most, text.format(result.voltages.names[node], values[node]))
    ]


def _of_equipment(duty: Duty, search: Search) -> list[Bound]:
    found = []
    if search.max_loading_percent and (loading := highest_loading(duty)):
        loading = loading._replace(limit=search.max_loading_percent)
        found.append(Bound("loading", loading.share, loading.describe()))
    if search.duty and (judged := duty.judged):
        found.append(Bound("duty", judged[0].share, judged[0].describe()))
    return found


def idle_bounds(found: list[Bound], search: Search) -> list[str]:
    """A remark on each bound that was asked for, and that nothing in the case can reach."""
    asked = {
        "unbalance": (search.max_unbalance_percent, "no node has three phases"),
        "neutral": (search.max_neutral_v, "no node has a neutral conductor"),
        "loading": (
            search.max_loading_percent,
            "no line has a rating, and there is no transformer",
        ),
        "duty": (search.duty, "no equipment has a rating"),
    }
    names = {each.name for each in found}
    return [
        f"the bound on {name} checks nothing: {why}"
        for name, (is_asked, why) in asked.items()
        if is_asked and name not in names
    ]
