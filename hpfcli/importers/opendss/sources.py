"""Voltage and current sources."""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.connection import FLOATING, GROUND
from hpfcli.grid.branches import to_sequences
from hpfcli.importers.draft import Draft, Entry, Unsupported
from hpfcli.importers.opendss.branches import BranchImporter
from hpfcli.importers.opendss.element import Element, End, written
from hpfcli.importers.opendss.injections import add_injection
from hpfcli.importers.opendss.spectra import Spectra

_SCANS = {"p": "positive", "z": "zero"}
_DIRECTIONS = {"p": 1, "z": 0, "n": -1}
_SAME = 1e-6  # the engine's own inversion loses digits where Z0 is large
_UNGROUNDED = 1e10  # Z0 over Z1


def _own_order(element: Element, draft: Draft) -> float:
    return round(element.number("frequency") / draft.data["frequency_hz"], 6)


def _turns(element: Element, step_deg: float, spectra: Spectra) -> dict[int, Array]:
    """By order, each phase's EMF or current per unit of the source's size."""
    own, angle = _own_order(element, spectra.draft), element.number("angle")
    lags = step_deg * np.arange(element.phases)
    found = {}
    if own == 1:
        direction = _DIRECTIONS[element.text("sequence")[0]]
        found[1] = np.exp(1j * np.radians(angle - direction * lags))
    for h, phasor in spectra.phasors(element.text("spectrum"), own).items():
        natural = h if element.kind == "isource" else h / own
        factor = {"p": 1, "z": 0}.get(element.text("scantype")[0], natural)
        found[h] = phasor * np.exp(1j * np.radians(h / own * angle - factor * lags))
    return found


def _inject(draft: Draft, element: Element, currents: dict[int, Array]) -> None:
    """Into its first terminal, and out of its second."""
    near, far = element.ends
    if near.node == far.node:
        both = End(near.node, near.labels + far.labels, near.node_has_neutral)
        add_injection(draft, element.name, both, {h: np.append(x, -x) for h, x in currents.items()})
    else:
        add_injection(draft, element.name, near, currents)
        add_injection(draft, f"{element.name}.return", far, {h: -x for h, x in currents.items()})


def add_current_source(draft: Draft, element: Element, spectra: Spectra) -> None:
    step_deg = 120 if element.phases <= 3 else 360 / element.phases
    amps = element.number("amps")
    _inject(draft, element, {h: amps * x for h, x in _turns(element, step_deg, spectra).items()})


def add_voltage_source(
    draft: Draft, element: Element, spectra: Spectra, branches: BranchImporter
) -> None:
    size = element.phases
    volts = element.number("basekv") * element.number("pu") * 1e3
    phase_v = volts / (2 * np.sin(np.pi / size)) if size > 1 else volts
    turns = _turns(element, 360 / size, spectra)
    if not volts or 1 not in turns:
        branches.add(element)
        spectra.solved.read_admittances(turns, [element])
        currents = {h: element.admittances[h][:size, :size] @ x * phase_v for h, x in turns.items()}
        _inject(draft, element, currents)
        draft.note("sources with no fundamental, as an impedance beside a current", element.name)
        return
    if size > 3:
        raise Unsupported("it has more than three phases")
    entry = _connection(draft, element)
    entry |= {"voltage_ll_v": volts} if size == 3 else {"voltage_ln_v": phase_v}
    entry |= {"angle_deg": element.number("angle") or None}
    entry |= _impedances(draft, element) | _emission(element, turns, spectra)
    draft.add("sources", element.name, entry)


def _connection(draft: Draft, element: Element) -> Entry:
    """One in series ends on spare conductors of its own node, which a switch joins to the other."""
    near, far = element.ends
    returns = far.labels
    if far.node != near.node and (beyond := [x for x in dict.fromkeys(returns) if x != GROUND]):
        spare = {label: element.all_buses.spare(near.node) for label in beyond}
        link = {"from": near.node, "to": far.node, "phases": [*spare.values()]}
        draft.add("switches", f"{element.name}.return", link | {"to_phases": written(beyond)})
        returns = [spare.get(label, GROUND) for label in returns]
    is_in_series = element.phases == 1 and returns != far.labels
    if len(set(returns)) == 1 and not is_in_series:
        return near.wye(near.labels, returns[0])
    return near.wye(near.labels, GROUND) | {"neutral": None, "to_phases": written(returns)}


def _sequence_impedances(element: Element, order: int) -> tuple[complex, complex, complex | None]:
    """Positive, negative, and zero unless that is infinite."""
    size = element.phases
    matrix = element.admittances[order][:size, :size]
    if size == 1:
        return (1 / matrix[0, 0],) * 3
    if size == 2:
        between, common = 1 / (matrix[0, 0] - matrix[0, 1]), 1 / matrix[0].sum()
        return between, between, between + 1.5 * (common - between)
    positive, negative, zero = to_sequences(matrix)
    return 1 / positive, 1 / negative, 1 / zero if abs(zero) * _UNGROUNDED > abs(positive) else None


def _impedances(draft: Draft, element: Element) -> Entry:
    positive, negative, zero = _sequence_impedances(element, 1)
    entry: Entry = {}
    if abs(negative / positive - 1) > _SAME:
        entry |= {"r2_ohm": negative.real, "x2_ohm": negative.imag}
    else:
        positive = (positive + negative) / 2
    if not _is_passive(positive):
        raise Unsupported("its resistance or reactance is negative")
    entry = {"z_ohm": abs(positive), "r_over_x": _ratio(positive)} | entry
    if zero is None:
        entry |= {"neutral": FLOATING} if set(element.ends[1].labels) == {GROUND} else {}
        if abs(positive / complex(element.number("r1"), element.number("x1")) - 1) > 1e-3:
            remark = (
                "sources whose huge Z0 makes OpenDSS lose part of Z1; that is matched, so give X0 "
                "no more than 1e6 ohms"
            )
            draft.note(remark, element.name)
    elif not _is_passive(zero):
        entry |= {"r0_ohm": zero.real, "x0_ohm": zero.imag}
        remark = "sources whose Z0 is negative, as in OpenDSS: check MVAsc1 against MVAsc3"
        draft.note(remark, element.name)
    elif abs(zero / positive - 1) > 1e-9:
        entry |= {"z0_ohm": abs(zero), "r0_over_x0": _ratio(zero)}
    second, _, second_zero = _sequence_impedances(element, 2)
    if "r2_ohm" not in entry and abs(second - positive - 1j * positive.imag) > _SAME * abs(second):
        row = {"h": 2, "r_ohm": max(second.real, 0.0), "x_ohm": second.imag}
        if second_zero:
            row |= {"r0_ohm": second_zero.real, "x0_ohm": second_zero.imag}
        entry["per_order"] = [row]
        draft.note("sources that are ideal at the fundamental only, as in OpenDSS", element.name)
    return entry


def _is_passive(impedance: complex) -> bool:
    return min(impedance.real, impedance.imag) >= -_SAME * abs(impedance)


def _ratio(impedance: complex) -> float:
    return float(abs(impedance.real) / max(impedance.imag, 1e-11 * abs(impedance)))


def _emission(element: Element, turns: dict[int, Array], spectra: Spectra) -> Entry:
    size, name = element.phases, element.text("spectrum")
    step_deg = _DIRECTIONS[element.text("sequence")[0]] * 360 // size
    if size == 1 or step_deg == 120:
        sequence = _SCANS.get(element.text("scantype")[0]) if size == 3 else None
        return {"spectrum": spectra.name(name, sequence)}
    harmonics = {h: x / turns[1][0] ** h for h, x in turns.items() if h > 1}
    by_phase = {
        label: spectra.define(f"{name}.{label}", {h: x[p] for h, x in harmonics.items()}, "zero")
        for p, label in enumerate(element.ends[0].labels)
        if harmonics
    }
    return {"phase_step_deg": step_deg, "phase_spectra": by_phase or None}
