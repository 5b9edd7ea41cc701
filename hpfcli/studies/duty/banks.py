"""The duty of capacitor banks and filters, from the current in each of their branches."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.findings import singular
from hpfcli.case.schema.shunts import Capacitor, Filter
from hpfcli.grid.shunts import Components, components
from hpfcli.result import Result
from hpfcli.studies.duty.outcome import Duty

CAPACITOR_LIMITS = {
    "ieee18": {
        "capacitor_voltage_percent": 110.0,
        "capacitor_peak_voltage_percent": 120.0,
        "capacitor_current_percent": 135.0,
        "capacitor_kvar_percent": 135.0,
    },
    "iec60871": {"capacitor_voltage_percent": 110.0, "capacitor_current_percent": 130.0},
}
_TITLES = {"ieee18": "IEEE 18", "iec60871": "IEC 60871-1"}


class Stress(NamedTuple):
    """In the worst branch. `peak_v` is over the root of 2, with all orders peaking together."""

    capacitor_v: float
    peak_v: float
    current_a: float
    capacitor_var: float
    reactor_a: float
    auxiliary_v: float
    resistors_kw: float  # of all branches together


def stress(bank: Capacitor | Filter, parts: Components, orders: Array, currents: Array) -> Stress:
    """`currents` is [branch, order]."""
    amperes = abs(currents)
    volts = amperes * parts.x_c / orders
    in_reactor = in_resistor = amperes
    kind = bank.type if isinstance(bank, Filter) else "single-tuned"
    if kind != "single-tuned":
        bypass = 1j * parts.x_l * (orders - (kind == "c-type") / orders)
        in_reactor = amperes * abs(parts.r / (parts.r + bypass))
        in_resistor = amperes * abs(bypass / (parts.r + bypass))

    def rms(sizes: Array) -> float:
        return float(np.linalg.norm(sizes, axis=1).max())

    return Stress(
        rms(volts),
        float(volts.sum(axis=1).max()),
        rms(amperes),
        float((volts * amperes).sum(axis=1).max()),
        rms(in_reactor),
        rms(in_reactor * parts.x_l / orders) * (kind == "c-type"),
        float((in_resistor**2).sum() * parts.r / 1e3),
    )


def rated_capacitor_v(bank: Capacitor | Filter, parts: Components, nominal_ln_v: float) -> float:
    """Across the capacitor of one branch."""
    if bank.capacitor_voltage_ll_v:
        return bank.capacitor_voltage_ll_v / (sqrt(3) if bank.connection == "wye" else 1)
    volts = bank.branch_voltage(nominal_ln_v)
    if isinstance(bank, Filter) and bank.type != "c-type":
        return volts * parts.x_c / (parts.x_c - parts.x_l)
    return volts


def capacitor_shares(borne: Stress, parts: Components, rated_v: float) -> dict[str, float]:
    """In per cent of the capacitor's ratings."""
    rated_a = rated_v / parts.x_c
    return {
        "capacitor_voltage_percent": 100 * borne.capacitor_v / rated_v,
        "capacitor_peak_voltage_percent": 100 * borne.peak_v / rated_v,
        "capacitor_current_percent": 100 * borne.current_a / rated_a,
        "capacitor_kvar_percent": 100 * borne.capacitor_var / (rated_v * rated_a),
    }


def branch_currents(result: Result, section: str) -> list[Array]:
    """By element of the section, [branch, order] from order 1."""
    found: list[list[Array]] = [[] for _ in getattr(result.case, section)]
    for group, flow in result.solution.flows:
        if group.section == section:
            for owner, row in zip(group.owner.tolist(), result.reported(flow[:, 0]), strict=True):
                found[owner].append(row[1:])
    return [np.array(rows) for rows in found]


def add_banks(result: Result, duty: Duty) -> None:
    case, network = result.case, result.solution.network
    orders = np.arange(1, result.max_harmonic + 1)
    for section in ("capacitors", "filters"):
        banks = getattr(case, section)
        for bank, currents in zip(banks, branch_currents(result, section), strict=True):
            nominal = float(network.nominal_v[network.nodes[bank.node]])
            parts, named = components(bank, nominal), (bank.name, singular(section))
            borne = stress(bank, parts, orders, currents)
            shares = capacitor_shares(borne, parts, rated_capacitor_v(bank, parts, nominal))
            for quantity, value in shares.items():
                duty.add(
                    *named, quantity, value, CAPACITOR_LIMITS[bank.duty_standard].get(quantity)
                )
            if borne.auxiliary_v:
                duty.add(*named, "auxiliary_capacitor_voltage_v", borne.auxiliary_v)
            if parts.x_l:
                duty.add(*named, "reactor_current_a", borne.reactor_a, bank.reactor_current_a)
            if section == "filters":
                duty.add(*named, "resistor_loss_kw", borne.resistors_kw, bank.resistor_kw)
    _add_remarks([*case.capacitors, *case.filters], duty)


def _add_remarks(banks: list[Capacitor | Filter], duty: Duty) -> None:
    if not banks:
        return
    titles = " or ".join(dict.fromkeys(_TITLES[each.duty_standard] for each in banks))
    duty.remark(
        f"Capacitors are held to {titles}, from secondary sources. These are the most that they "
        "may bear, and no values to design for."
    )
    coiled = [each for each in banks if isinstance(each, Filter) or each.detuning_percent]
    duty.remark(
        "The capacitors of {} are taken to have no reserve in their rated voltage "
        "(capacitor_voltage_ll_v).",
        [each.name for each in coiled if not each.capacitor_voltage_ll_v],
    )
    duty.remark(
        "Not judged: the reactor of {} (reactor_current_a).",
        [each.name for each in coiled if not each.reactor_current_a],
    )
    damped = [each for each in banks if isinstance(each, Filter) and each.type != "single-tuned"]
    duty.remark(
        "Not judged: the resistor of {} (resistor_kw).",
        [each.name for each in damped if not each.resistor_kw],
    )
