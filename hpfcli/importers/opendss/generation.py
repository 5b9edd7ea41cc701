"""Generator, PVSystem, Storage and IndMach012, as the engine has them or as generic inverters.

The engine has a power at the fundamental, and at harmonics an EMF behind `G + jB / h`. In the case
that is a load of negative power with this circuit, beside a device that injects the EMF's current.
"""

from typing import Any

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.connection import ABC, GROUND
from hpfcli.importers.draft import Draft, Entry
from hpfcli.importers.inverters import add_inverter
from hpfcli.importers.opendss.element import Element, written
from hpfcli.importers.opendss.forming import add_forming_source, forms_grid
from hpfcli.importers.opendss.injections import add_injection
from hpfcli.importers.opendss.shunt import UNFED, Shunt, parallel_circuit
from hpfcli.importers.opendss.spectra import Spectra
from hpfcli.models.base import rating_fits

_CONSTANT_IMPEDANCE, _HOLDS_VOLTAGE = "2", "3"
_SPLIT_PHASE = 1.87  # between two phases, over the voltage of one
_POWER: Entry = {"model": "power"}
_LEAST_SIEMENS = 1e-11  # the engine gives what is switched off a tenth of this
_NO_STAR_CURRENT = 1e-4  # of a phase's
_NUMERICAL_AID = 1e-5  # of its admittance, which the engine may add to ground
_LIVE_STAR = (
    "generation with a live star point, whose last solved voltage OpenDSS adds to every "
    "harmonic of its EMF; the case does not"
)


def add_generation(draft: Draft, element: Element, spectra: Spectra) -> None:
    shunt = Shunt(element)
    if shunt.is_dead:
        draft.note(UNFED, element.name)
        return
    if element.has_live_star:
        draft.note(_LIVE_STAR, element.name)
    if forms_grid(element):
        add_forming_source(draft, element)
        _add_emission(draft, shunt, spectra.phasors(element.text("spectrum")))
        return
    matrix = element.harmonic_admittance
    circuits = [_circuit(-matrix[pair]) for pair in shunt.pairs]
    law, admittances = _at_fundamental(draft, shunt)
    if shunt.is_one_entry and len(set(admittances)) == 1:
        draft.add("loads", element.name, shunt.whole(admittances[0]) | law | circuits[0])
    else:
        for pair, admittance, circuit in zip(shunt.pairs, admittances, circuits, strict=True):
            draft.add("loads", element.name, shunt.branch(pair, admittance) | law | circuit)
    _add_paths_to_ground(draft, shunt)
    if element.kind == "indmach012":
        draft.note(
            "induction machines, as loads that are 1 p.u. of reactance at harmonics", element.name
        )
        return
    _add_emission(draft, shunt, spectra.phasors(element.text("spectrum")))
    draft.note("generation as OpenDSS has it, a negative load with a fixed emission", element.name)
    if element.kind == "generator" and element.text("model") == _HOLDS_VOLTAGE:
        draft.note("generators frozen at their solved reactive power", element.name)


def _circuit(admittance: complex) -> Entry:
    if abs(admittance) < _LEAST_SIEMENS:
        return {"harmonic_model": "none"}
    return {"harmonic_circuit": parallel_circuit(admittance)}


def _laws(shunt: Shunt) -> list[Entry]:
    element = shunt.element
    model = element.values.get("model")
    if model == _CONSTANT_IMPEDANCE:
        return [{}]
    if model in (None, _HOLDS_VOLTAGE):
        return [_POWER]
    least, most = element.number("vminpu"), element.number("vmaxpu")
    return [_POWER | {"v_min_pu": least or None, "v_max_pu": max(least, most) or None}, _POWER]


def _at_fundamental(draft: Draft, shunt: Shunt) -> tuple[Entry, list[complex]]:
    """A voltage law, and each branch's admittance at rated voltage, that give the solved state."""
    element = shunt.element
    solved = element.currents[: element.phases]
    if _star_floats(shunt):  # constant powers would not settle its voltage
        draft.note("frozen at their solved impedance, as their star point floats", element.name)
        return {}, (solved / shunt.voltages).tolist()
    for law in _laws(shunt):
        unit = shunt.drawn(law, 1 + 0j)
        at_phases = (shunt.incidence @ unit)[: element.phases]
        admittance = _without_noise(np.vdot(at_phases, solved) / np.vdot(at_phases, at_phases))
        if abs(shunt.unexplained(admittance * unit)).max() <= 1e-7 * abs(solved).max() + 1e-9:
            return law, [admittance] * len(unit)
    draft.note("frozen at the power that each of their phases was solved with", element.name)
    return _POWER, (_branch_kva(shunt).conj() * 1e3 / shunt.rated_v**2).tolist()


def _star_floats(shunt: Shunt) -> bool:
    element = shunt.element
    if element.is_delta or not shunt.is_one_entry or shunt.end.labels[-1] == GROUND:
        return False
    in_star = abs(element.currents[: element.phases].sum())
    return bool(shunt.voltages.all() and in_star < _NO_STAR_CURRENT * abs(element.currents[0]))


def _without_noise(value: complex) -> complex:
    """What the engine's iteration leaves is no part of a setpoint."""
    real, imag = (part if abs(part) > 1e-8 * abs(value) else 0 for part in (value.real, value.imag))
    return complex(float(f"{real:.10g}"), float(f"{imag:.10g}"))


def _branch_kva(shunt: Shunt) -> Array:
    """Drawn. In a delta, as nearly alike as the currents at its terminals allow."""
    total = shunt.element.voltages @ shunt.element.currents.conj()
    live = np.where(shunt.voltages == 0, np.inf, shunt.voltages)
    alike = (total / len(live) / live).conj()
    return shunt.voltages * shunt.solved_currents(alike).conj() / 1e3


def _add_paths_to_ground(draft: Draft, shunt: Shunt) -> None:
    """At harmonics the engine grounds a delta of fewer than three phases."""
    matrix, end = shunt.element.harmonic_admittance, shunt.end
    for label, admittance in zip(end.labels, matrix.sum(axis=1).tolist(), strict=True):
        if (
            label != GROUND
            and abs(admittance) > _NUMERICAL_AID * abs(matrix).max() + _LEAST_SIEMENS
        ):
            entry = end.wye([label], GROUND) | {"p_kw": 0} | _circuit(admittance)
            draft.add("loads", f"{shunt.element.name}.ground", entry)


def _add_emission(draft: Draft, shunt: Shunt, spectrum: dict[int, complex]) -> None:
    """The EMF is found from the first phase alone, and is balanced."""
    element, matrix = shunt.element, shunt.element.harmonic_admittance
    if abs(matrix[0, 0]) < _LEAST_SIEMENS:
        return
    star_v = 0 if element.is_delta else element.voltages[-1]
    to_star = matrix[0, 0] * (1.5 if element.is_delta else 1)
    emf = element.voltages[0] - star_v - element.currents[0] / to_star
    angles = np.angle(emf) - 2 * np.pi / 3 * np.arange(element.phases)
    currents = {
        h: (matrix.real + 1j * matrix.imag / h)[:, : element.phases] @ np.exp(1j * h * angles)
        * (abs(emf) * phasor)
        for h, phasor in spectrum.items()
    }  # fmt: skip
    add_injection(draft, f"{element.name}.emission", shunt.end, currents)


def add_as_inverter(draft: Draft, element: Element, nominal_v: dict[str, float]) -> None:
    """`nominal_v` has the nodes that a source feeds."""
    shunt = Shunt(element)
    end, rated_kva = shunt.end, element.number("kva")
    if shunt.is_dead or end.node not in nominal_v:
        draft.note(UNFED, element.name)
        return
    injected, live = -_branch_kva(shunt), end.labels[: element.phases]
    total, line_v = _without_noise(injected.sum()), nominal_v[end.node] * 3**0.5

    def add(kva: float, power: complex, stated_v: float, node_v: float, **wiring: Any) -> None:
        may_be_split = len(wiring.get("phases", "")) == 2
        if not rating_fits(stated_v, node_v, may_be_split):
            draft.note(
                "inverters rated at their node's voltage, as their kV is far from it", element.name
            )
            stated_v = node_v
        add_inverter(
            draft,
            element.name,
            end.node,
            rated_kva=kva,
            rated_v=stated_v,
            injected_kva=power,
            **wiring,
        )

    if sorted(live) == list(ABC):
        add(rated_kva, total, element.number("kv") * 1e3, line_v)
    elif len(live) == 2 and not element.is_delta and set(live) < set(ABC):
        across = abs(shunt.voltages[0] - shunt.voltages[1]) / abs(shunt.voltages).mean()
        stated_v = round(shunt.rated_v * (2 if across > _SPLIT_PHASE else 3**0.5))
        add(rated_kva, total, stated_v, line_v, phases=written(live))
    else:
        for pair, power in zip(shunt.pairs, injected.tolist(), strict=True):
            start, finish = sorted(
                (end.labels[i] for i in pair), key=lambda label: label not in ABC
            )
            wiring = (
                {"phases": start + finish}
                if finish in ABC
                else {"phases": written([start]), "neutral": end.wye([start], finish)["neutral"]}
            )
            node_v = line_v if finish in ABC else nominal_v[end.node]
            add(rated_kva / len(injected), _without_noise(power), shunt.rated_v, node_v, **wiring)
