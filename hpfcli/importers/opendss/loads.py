"""Loads, at the multiplier and growth that they were solved with."""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.bounds import MAX_ORDER
from hpfcli.case.schema.connection import GROUND
from hpfcli.case.schema.loads import Load
from hpfcli.grid.loads import VoltageLaw
from hpfcli.importers.draft import Draft, Entry, Unsupported, tidy
from hpfcli.importers.opendss.element import Element, numbers_in
from hpfcli.importers.opendss.spectra import Spectra

_FROZEN = "loads frozen at their solved impedance, as their voltage is outside their model's range"


def add_load(draft: Draft, element: Element, spare: dict[str, int], spectra: Spectra) -> None:
    end, phases = element.end(0, spare), element.phases
    is_delta = element.text("conn") in ("delta", "ll")
    pairs = [(i, (i + 1) % element.conductors if is_delta else phases) for i in range(phases)]
    if any(end.labels[i] == end.labels[j] for i, j in pairs):
        raise Unsupported("a branch of it has both ends on one conductor")
    voltages = np.array([element.voltages[i] - element.voltages[j] for i, j in pairs])
    if element.open[0, :phases].all() or not voltages.any():
        draft.note("left out, as no source feeds them", element.name)
        return
    volts = element.number("kv") * 1e3 / (3**0.5 if phases in (2, 3) and not is_delta else 1)
    rated = complex(-element.admittances[1][pairs[0]])
    if abs(rated) < 1e-11:
        rated = 0j
    law = _law(element)
    common = {"spectrum": spectra.name(element.text("spectrum"))}
    drawn = _drawn(law, rated, voltages, volts)
    into_conductors = np.zeros(element.conductors, complex)
    np.add.at(into_conductors, np.array(pairs).T, [drawn, -drawn])
    agrees = (
        abs(into_conductors - element.currents)[:phases].max() <= 1e-6 * abs(rated) * volts + 1e-9
    )
    whole = len(set(end.labels)) == len(end.labels) and GROUND not in end.labels[:phases]

    def add(connection: Entry, admittance: complex, branches: int, law: Entry) -> None:
        power = admittance.conjugate() * volts**2 * branches / 1e3
        line_to_line = branches > 1 and phases <= 3
        voltage = (
            {"voltage_ll_v": element.number("kv") * 1e3} if line_to_line else {"voltage_v": volts}
        )
        harmonic = _at_harmonics(element, rated, stated=admittance != rated)
        entry = connection | voltage | {"p_kw": power.real, "q_kvar": power.imag}
        if is_delta and branches == 3 and common["spectrum"]:
            entry["spectrum_of"] = "branch"
        draft.add("loads", element.name, entry | law | harmonic | common)

    if agrees and whole and (phases == 3 or (phases == 2 and not is_delta)):
        star = end.delta(end.labels) if is_delta else end.wye(end.labels[:-1], end.labels[-1])
        add(star, rated, phases, law)
    else:
        if not agrees:
            draft.note(_FROZEN, element.name)
            drawn = _solved_currents(element, pairs, law, rated, voltages, volts)
        for (i, j), current, voltage in zip(pairs, drawn, voltages, strict=True):
            admittance = rated if agrees else complex(current / voltage)
            add(end.between(end.labels[i], end.labels[j]), admittance, 1, law if agrees else {})
    r, x = element.number("rneut"), element.number("xneut")
    if not is_delta and r >= 0 and end.labels[-1] != GROUND:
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


def _drawn(law: Entry, rated: complex, voltages: Array, volts: float) -> Array:
    load = Load.model_validate({"name": "load", "node": "node", "p_kw": 0} | tidy(law))
    return VoltageLaw.of([load], np.zeros(len(voltages), int)).current(rated, volts, voltages)


def _solved_currents(
    element: Element,
    pairs: list[tuple[int, int]],
    law: Entry,
    rated: complex,
    voltages: Array,
    volts: float,
) -> Array:
    """In each branch. What circulates in a delta does not show at its terminals, and comes from
    the engine's rule that outside its range a load leaves a constant power."""
    levels = abs(voltages) / volts
    within = (levels > (law.get("v_min_pu") or 0)) & (levels <= law.get("v_max_pu", np.inf))
    limits = {key: value for key, value in law.items() if key.startswith("v_")}
    outside = _drawn({"model": "power", **limits}, rated, voltages, volts)
    expected = np.where(within, _drawn(law, rated, voltages, volts), outside)
    incidence = np.zeros((element.conductors, len(pairs)))
    for branch, pair in enumerate(pairs):
        incidence[pair, branch] = 1, -1
    rows = slice(element.phases)
    missing = element.currents[rows] - incidence[rows] @ expected
    return expected + np.linalg.lstsq(incidence[rows], missing, rcond=1e-9)[0]


def _at_harmonics(element: Element, rated: complex, stated: bool) -> Entry:
    element.dss.Text.Command("get neglectloady")
    if element.dss.Text.Result().lower().startswith(("y", "t")) or not rated:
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
    return {
        "harmonic_circuit": {
            "r_ohm": series.real,
            "x_ohm": series.imag,
            "parallel_r_ohm": 1 / parallel.real if parallel.real else None,
            "parallel_x_ohm": -1 / parallel.imag if parallel.imag else None,
        }
    }
