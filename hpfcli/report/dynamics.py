"""Tables and documents of `hpf verify` and `hpf stability`."""

from dataclasses import asdict
from typing import Any

import numpy as np

from hpfcli.arrays import Array
from hpfcli.output.files import Csv
from hpfcli.report.fits import fit_tables
from hpfcli.report.tables import Table, number
from hpfcli.studies.stability import Stability
from hpfcli.studies.verify import Verification, instrument_accuracy
from hpfcli.ties import largest

_QUANTITIES = {"voltage": "V", "current": "I", "dc_voltage": "V dc"}


def kind_records(verification: Verification) -> list[dict[str, Any]]:
    return [
        {"quantity": quantity, "kind": kind, "h": h, "e_abs_pu": e_abs[h], "e_arg_mrad": e_arg[h]}
        | dict(zip(("class_05_percent", "class_05_mrad"), instrument_accuracy(h), strict=True))
        for (quantity, kind), (e_abs, e_arg) in verification.by_kind().items()
        for h in range(quantity != "dc_voltage", len(e_abs))
    ]


def verification_tables(verification: Verification) -> list[Table]:
    return [_by_order(verification), _by_kind(verification), *fit_tables(verification.fits)]


def _by_order(verification: Verification) -> Table:
    errors = [each for each in verification.errors if each.spectra.names]
    simulated = [abs(each.per_unit) for each in verification.simulated.spectra]
    rows = []
    for h in range(1, verification.result.max_harmonic + 1):
        sizes = (each[:, h].max(initial=0) for each in simulated)
        if max(sizes) < 1e-7 and max(each.e_abs_pu[:, h].max() for each in errors) < 1e-7:
            continue
        pairs = [
            (each.e_abs_pu[:, h].max(), np.fmax.reduce(each.e_arg_mrad[:, h])) for each in errors
        ]
        percent, mrad = instrument_accuracy(h)
        rows.append(
            [
                str(h),
                *(number(v, ".1e") for pair in pairs for v in pair),
                percent,
                number(mrad, "g"),
            ]
        )
    headings = [
        f"{_QUANTITIES[each.spectra.quantity]}\n{kpi}"
        for each in errors
        for kpi in ("e_abs\np.u.", "e_arg\nmrad")
    ]
    columns = ["h", *headings, "Class 0.5\nsize\n%", "Class 0.5\nangle\nmrad"]
    least = verification.least_with_angle_pu
    note = f"Angles of phasors below {least:g} p.u., and orders with no content, are left out."
    return Table("Largest error at each order", columns, rows, 0, note)


def _by_kind(verification: Verification) -> Table:
    rows = []
    for (quantity, kind), (e_abs, e_arg) in verification.by_kind().items():
        size, angle = _worst(e_abs, 1e-7), _worst(e_arg, 0.1)
        rows.append(
            [kind.replace("none", "other nodes"), quantity.replace("dc_", "DC "), *size, *angle]
        )
    columns = ["Resource", "Quantity", "e_abs\np.u.", "at\norder", "e_arg\nmrad", "at\norder"]
    return Table("Largest error by kind of resource", columns, rows, 2)


def _worst(by_order: Array, noise: float) -> list[str]:
    """The largest error, and its order unless it is only the solvers' noise."""
    order = largest(by_order)
    return [number(by_order[order], ".1e"), str(order) if by_order[order] > noise else "-"]


def stability_document(stability: Stability) -> dict[str, Any]:
    return {
        "stable": stability.stable,
        "verdict": stability.verdict,
        "max_real_per_s": stability.max_real_per_s,
        "state_count": stability.state_count,
        "modes": [asdict(mode) for mode in stability.modes],
        "outcome": stability.outcome,
        "growing_count": stability.growing_count,
        "growing_bound": stability.growing_bound,
        "modes_by": stability.method,
    } | stability.fits.document()


def modes_csv(stability: Stability) -> Csv:
    columns = ("real_per_s", "frequency_hz", "damping_ratio", "element", "state", "estimate")
    rows = [
        (
            *(mode.real_per_s, mode.frequency_hz, mode.damping_ratio),
            *(next(iter(mode.elements)), next(iter(mode.states)), mode.estimate),
        )
        for mode in stability.modes
    ]
    return Csv(columns, rows)


def stability_table(stability: Stability) -> Table:
    rows = []
    for mode in stability.modes:
        elements = list(mode.elements.items())[:2]
        rows.append(
            [
                "\n".join(f"{name} {share:.0%}" for name, share in elements),
                next(iter(mode.states)).rpartition(": ")[2],
                "~" * mode.estimate + number(mode.real_per_s, "+.2f"),
                number(mode.frequency_hz, ".1f"),
                number(100 * mode.damping_ratio),
            ]
        )
    columns = ["Taking part most", "Leading state", "Real part\n1/s", "Frequency\nHz", "Damping\n%"]
    failed = [place for place, mode in enumerate(stability.modes) if mode.grows]
    notes = []
    if any(mode.estimate for mode in stability.modes):
        notes.append("~ marks a fast mode that was not refined: its value is that of one instant.")
    if stability.modes and stability.least_damped is not stability.modes[0]:
        notes.append("Direct currents that die slowly in coils come last.")
    return Table("Least damped modes", columns, rows, 2, " ".join(notes), failed)
