"""Loads, at the multiplier and growth that they were solved with."""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.bounds import MAX_ORDER
from hpfcli.case.schema.connection import GROUND
from hpfcli.importers.draft import Draft, Entry
from hpfcli.importers.opendss.element import Element, numbers_in
from hpfcli.importers.opendss.shunt import UNFED, Shunt, parallel_circuit
from hpfcli.importers.opendss.spectra import Spectra

_FROZEN = "loads frozen at their solved impedance, as their voltage is outside their model's range"


def add_load(draft: Draft, element: Element, spectra: Spectra) -> None:
    shunt = Shunt(element)
    if shunt.is_dead:
        draft.note(UNFED, element.name)
        return
    rated = complex(-element.admittances[1][shunt.pairs[0]])
    if abs(rated) < 1e-11:
        rated = 0j
    law, spectrum = _law(element), spectra.name(element.text("spectrum"))
    off_by = abs(shunt.unexplained(shunt.drawn(law, rated))).max()
    agrees = off_by <= 1e-6 * abs(rated) * shunt.rated_v + 1e-9
    circuit = _at_harmonics(element, 0j if spectra.solved.neglects_load_y else rated, not agrees)
    common = circuit | {"spectrum": spectrum}
    if agrees and shunt.is_one_entry:
        of_branch = {"spectrum_of": "branch" if element.is_delta and spectrum else None}
        draft.add("loads", element.name, shunt.whole(rated) | law | common | of_branch)
    elif agrees:
        for pair in shunt.pairs:
            draft.add("loads", element.name, shunt.branch(pair, rated) | law | common)
    else:
        draft.note(_FROZEN, element.name)
        currents = shunt.solved_currents(_expected(shunt, law, rated))
        for pair, current, voltage in zip(shunt.pairs, currents, shunt.voltages, strict=True):
            admittance = current / voltage if voltage else rated
            draft.add("loads", element.name, shunt.branch(pair, admittance) | common)
    _add_neutral_impedance(draft, shunt)


def _add_neutral_impedance(draft: Draft, shunt: Shunt) -> None:
    element, end = shunt.element, shunt.end
    r, x = element.number("rneut"), element.number("xneut")
    if not element.is_delta and r >= 0 and end.labels[-1] != GROUND:
        y = 1 / (complex(r, x) or 1e-6)
        rows = [{"h": h, "g_s": y.real, "b_s": y.imag} for h in (2, MAX_ORDER)]
        entry = end.wye(end.labels[-1:], GROUND) | {"table": rows}
        draft.add("devices", f"{element.name}.neutral", entry)
        draft.note("loads whose Rneut acts at harmonics only, as in OpenDSS", element.name)


def _law(element: Element) -> Entry:
    model = int(element.number("model"))
    if model == 2:
        return {}
    law: Entry = {"model": "current" if model == 5 else "power"}
    if model in (3, 7):
        law = {"model": "exponential", "p_exponent": 0, "q_exponent": 2}
    elif model == 4:
        exponents = {
            "p_exponent": element.number("cvrwatts"),
            "q_exponent": element.number("cvrvars"),
        }
        law = {"model": "exponential", **exponents}
    elif model == 8:
        shares = numbers_in(element.text("zipv"))
        law = {"model": "zip", "p_zip": shares[:3], "q_zip": shares[3:6]}
    low, least, most = (element.number(key) for key in ("vlowpu", "vminpu", "vmaxpu"))
    least = max(least, low)
    return law | {"v_min_pu": least or None, "v_max_pu": max(most, least), "v_low_pu": low or None}


def _expected(shunt: Shunt, law: Entry, rated: complex) -> Array:
    """In each branch. Outside its range, the engine's load leaves a constant power."""
    levels = abs(shunt.voltages) / shunt.rated_v
    within = (levels > (law.get("v_min_pu") or 0)) & (levels <= law.get("v_max_pu", np.inf))
    limits = {key: value for key, value in law.items() if key.startswith("v_")}
    return np.where(
        within, shunt.drawn(law, rated), shunt.drawn({"model": "power", **limits}, rated)
    )


def _at_harmonics(element: Element, rated: complex, stated: bool) -> Entry:
    if not rated:
        return {"harmonic_model": "none"}
    share, x_pu = element.number("%seriesrl") / 100, element.number("puxharm")
    if not (stated or x_pu > 0 or rated.real < 0 or rated.imag > 0):
        model = {0: "parallel", 1: None}.get(share, "mixed")  # type: ignore[call-overload]
        return {
            "harmonic_model": model,
            "series_percent": 100 * share if share not in (0, 0.5, 1) else None,
        }
    series, parallel = 1 / (share * rated) if share else 0j, (1 - share) * rated
    if share and x_pu > 0:
        x = element.number("kv") ** 2 * 1e3 / (element.number("kva") * share) * x_pu
        series = complex(x / element.number("xrharm"), x)
    circuit = {"r_ohm": series.real, "x_ohm": series.imag} | parallel_circuit(parallel)
    return {"harmonic_circuit": circuit}
