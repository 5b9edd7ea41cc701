"""Tables and files of `hpf scan`, `hpf contributions` and `hpf admittance`."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from hpfcli.arrays import Array
from hpfcli.output.files import Csv
from hpfcli.output.results import polar
from hpfcli.report.tables import MOST_ROWS, Table, number
from hpfcli.studies.admittance import CoupledAdmittance
from hpfcli.studies.contributions import Contributions
from hpfcli.studies.resonances import Resonance
from hpfcli.studies.scan import Scan
from hpfcli.ties import largest, ranked, steady, steady_degrees

RESONANCE_COLUMNS = ("kind", "component", "frequency_hz", "h", "impedance_ohm", "quality")
_SCAN_COLUMNS = (
    *("node", "at", "component", "frequency_hz", "h"),
    *("z_ohm", "angle_deg", "r_ohm", "x_ohm"),
)


def _scan_rows(scan: Scan, nodes: Iterable[str]) -> list[list[Any]]:
    axes = scan.frequencies_hz, scan.frequencies_hz / scan.fundamental_hz
    return [
        [scan.node, other, component, *numbers]
        for other in nodes
        for component, z in scan.impedances[other].items()
        for numbers in np.array([*axes, *polar(z), z.real, z.imag]).T.tolist()
    ]


def scan_csv(scan: Scan) -> Csv:
    return Csv(_SCAN_COLUMNS, _scan_rows(scan, scan.impedances))


def scenario_scans_csv(scans: dict[str, Scan]) -> Csv:
    rows = [[*row, name] for name, scan in scans.items() for row in _scan_rows(scan, [scan.node])]
    return Csv([*_SCAN_COLUMNS, "scenario"], rows)


def scenario_resonance_records(scans: dict[str, Scan]) -> list[dict[str, Any]]:
    return [x | {"scenario": name} for name, scan in scans.items() for x in resonance_records(scan)]


def strongest(scan: Scan, most: int) -> list[Resonance]:
    """In order of frequency. Peaks count before dips, and by their impedance."""
    found = scan.resonances
    sizes = [each.impedance_ohm * (1 if each.kind == "parallel" else -1) for each in found]
    return [found[place] for place in sorted(ranked(sizes)[:most])]


def scenario_resonance_table(scans: dict[str, Scan], most: int = 3) -> Table:
    tables = {
        name: resonance_table(replace(scan, resonances=strongest(scan, most)))
        for name, scan in scans.items()
    }
    is_cut = any(len(scan.resonances) > most for scan in scans.values())
    note = f"The {most} strongest of each scenario; resonances_scenarios.csv has them all."
    first = next(iter(tables.values()))

    def without_nodes(cells: Sequence[str]) -> list[str]:
        return [*cells[:2], *cells[3:]]

    none = ["none", "", "", "", "", "", ""]
    rows = [[name, *without_nodes(x)] for name, each in tables.items() for x in each.rows or [none]]
    return Table(first.title, ["Scenario", *without_nodes(first.columns)], rows, 3, note * is_cut)


def resonance_records(scan: Scan) -> list[dict[str, Any]]:
    return [
        asdict(each) | {"h": each.frequency_hz / scan.fundamental_hz} for each in scan.resonances
    ]


def resonance_table(scan: Scan) -> Table:
    rows = [
        [
            each.kind,
            each.component,
            ", ".join(
                f"{node} {steady(share):.0%}" for node, share in list(each.nodes.items())[:3]
            ),
            number(each.frequency_hz, ".1f"),
            number(each.frequency_hz / scan.fundamental_hz),
            number(each.impedance_ohm, ".4g"),
            number(each.quality, ".1f"),
        ]
        for each in scan.resonances
    ]
    span = f"from {scan.frequencies_hz[0]:g} to {scan.frequencies_hz[-1]:g} Hz"
    title = f"Resonances seen from '{scan.node}', {span}"
    title += "" if scan.with_converters else ", converters left out"
    columns = [
        "Kind",
        "Sequence",
        "Nodes that take part most",
        "f\nHz",
        "Order",
        "|Z|\nohm",
        "Quality",
    ]
    notes = [] if rows else ["None found."]
    if scan.table_ends_hz:
        ends = ", ".join(f"{hertz:g}" for hertz in scan.table_ends_hz)
        notes.append(f"The curve steps at {ends} Hz, where a measured device's table ends.")
    return Table(title, columns, rows, 3, " ".join(notes))


def contribution_records(found: Contributions) -> list[dict[str, Any]]:
    def columns(each: Contributions, suffix: str) -> dict[str, Array]:
        rms, angle = polar(each.shares)
        return {f"rms{suffix}": rms, f"angle{suffix}_deg": angle, f"percent{suffix}": each.percent}

    numbers = columns(found, "")
    if found.neutral is not None:
        numbers |= columns(found.to_neutral(), "_to_neutral")
    return [
        {"node": found.node, "h": found.h, "element": name, "kind": kind, "phase": phase}
        | {column: values[i, p] for column, values in numbers.items()}
        for i, (name, kind) in enumerate(zip(found.names, found.kinds, strict=True))
        for p, phase in enumerate(found.phases)
    ]


def contribution_table(found: Contributions) -> Table:
    found = found.to_neutral()
    p = found.worst_phase
    shares, percent = found.shares[:, p], found.percent[:, p]
    entries = list(zip(found.names, found.kinds, shares, percent, strict=True))[:MOST_ROWS]
    if rest := len(shares) - len(entries):
        entries.append(
            (f"{rest:,} others", "", shares[MOST_ROWS:].sum(), percent[MOST_ROWS:].sum())
        )
    entries.append(("Total", "", found.voltage[p], percent.sum()))
    rows = [
        [
            name,
            kind,
            number(abs(share), ".3f"),
            number(float(steady_degrees(share)), ".1f") if abs(share) > found.noise_v else "-",
            number(part, ".1f"),
        ]
        for name, kind, share, part in entries
    ]
    title = f"Shares of order {found.h} at '{found.node}', in its worst phase, {found.phases[p]}"
    title += "" if found.neutral is None else ", to the neutral"
    columns = ["Element", "Kind", "Share\nV", "Angle\ndeg", "Along the total\n%"]
    return Table(title, columns, rows, 2, "A negative percentage works against the distortion.")


def admittance_table(admittance: CoupledAdmittance) -> Table:
    strength, rows = admittance.strength, []
    for place, column in enumerate(strength.T):
        others = np.where(np.arange(len(column)) == place, 0, column)
        coupled = (
            [str(largest(others) + 1), number(others.max(), ".4f")]
            if others.max() > 5e-5
            else ["-", "-"]
        )
        rows.append([str(place + 1), number(column[place], ".4f"), *coupled])
    columns = [
        "Voltage\nat order",
        "Current at that order\nS",
        "Couples most\nto order",
        "Current there\nS",
    ]
    return Table(f"Admittance of '{admittance.cider.name}'", columns, rows, 0)
