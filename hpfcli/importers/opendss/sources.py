"""Voltage and current sources."""

import numpy as np

from hpfcli.case.schema.connection import GROUND
from hpfcli.grid.branches import from_sequences
from hpfcli.importers.draft import Draft, Entry, Unsupported
from hpfcli.importers.opendss.element import Element
from hpfcli.importers.opendss.spectra import Spectra

_SEQUENCES = {"p": "positive", "z": "zero"}


def _connection(element: Element, spare: dict[str, int], frequency_hz: float) -> Entry:
    near, far = element.end(0, spare), element.end(1, spare)
    star = far.labels[0]
    if element.phases not in (1, 3):
        raise Unsupported("it has neither one phase nor three")
    if len(set(far.labels)) > 1 or (star != GROUND and far.node != near.node):
        raise Unsupported("it lies in series between two buses")
    if element.number("frequency") != frequency_hz:
        raise Unsupported("its frequency is not the circuit's")
    return near.wye(near.labels, star)


def add_voltage_source(
    draft: Draft, element: Element, spare: dict[str, int], spectra: Spectra
) -> None:
    entry, size = _connection(element, spare, draft.data["frequency_hz"]), element.phases
    if size == 3 and not element.text("sequence").startswith("p"):
        raise Unsupported("its fundamental is not of positive sequence")
    matrix = np.linalg.inv(element.admittances[1][:size, :size])
    mutual = matrix[0, 1] if size == 3 else 0
    positive, zero = matrix[0, 0] - mutual, matrix[0, 0] + 2 * mutual
    if abs(matrix - from_sequences(positive, zero, size)).max() > 1e-8 * abs(matrix).max():
        raise Unsupported("its negative-sequence impedance differs from the positive one")
    volts = element.number("basekv") * element.number("pu") * 1e3
    entry |= {"voltage_ll_v" if size == 3 else "voltage_ln_v": volts}
    entry |= {"angle_deg": element.number("angle") or None}
    entry |= {"z_ohm": abs(positive), "r_over_x": _ratio(positive)}
    if abs(zero / positive - 1) > 1e-9:
        entry |= {"z0_ohm": abs(zero), "r0_over_x0": _ratio(zero)}
    sequence = _SEQUENCES.get(element.text("scantype")[0]) if size == 3 else None
    entry["spectrum"] = spectra.name(element.text("spectrum"), sequence)
    draft.add("sources", element.name, entry)


def _ratio(impedance: complex) -> float:
    if min(impedance.real, impedance.imag) < -1e-9 * abs(impedance):
        raise Unsupported("its resistance or reactance is negative")
    return float(abs(impedance.real) / max(impedance.imag, 1e-11 * abs(impedance)))


def add_current_source(
    draft: Draft, element: Element, spare: dict[str, int], spectra: Spectra
) -> None:
    entry = _connection(element, spare, draft.data["frequency_hz"])
    amps, angle = element.number("amps"), element.number("angle")
    first = {"n": "negative", "z": "zero"}.get(element.text("sequence")[0])
    rows = spectra.rows(element.text("spectrum"))
    spectra.reach(rows)
    entry["table"] = [{"h": 1, "current_a": amps, "angle_deg": angle, "sequence": first}] + [
        {
            "h": row["h"],
            "current_a": amps * row["percent"] / 100,
            "angle_deg": (row["angle_deg"] or 0) + row["h"] * angle,
            "sequence": _SEQUENCES.get(element.text("scantype")[0]),
        }
        for row in rows
    ]
    draft.add("devices", element.name, entry)
