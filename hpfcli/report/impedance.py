"""The tables and files of a converter's impedance against frequency."""

from dataclasses import asdict, fields
from typing import Any

import numpy as np

from hpfcli.output.files import Csv, Files, records_csv
from hpfcli.output.results import polar
from hpfcli.report.tables import MOST_ROWS, Table, number
from hpfcli.studies.impedance import Band, ConverterImpedance, Crossing
from hpfcli.ties import ranked

_CURVE_COLUMNS = (
    *("component", "frequency_hz", "h", "z_ohm", "angle_deg", "r_ohm", "x_ohm"),
    *("looped_z_ohm", "looped_angle_deg", "grid_z_ohm", "grid_angle_deg"),
    *("mirror_below_s", "mirror_below_angle_deg", "mirror_above_s", "mirror_above_angle_deg"),
    "least_conductance_s",
)


def impedance_document(found: ConverterImpedance) -> dict[str, Any]:
    least = found.least_margin
    return {
        "node": found.cider.node,
        "from_hz": float(found.frequencies_hz[0]),
        "to_hz": float(found.frequencies_hz[-1]),
        "grid": found.grid_kind,
        "stable_alone": found.stable_alone,
        "not_passive": [asdict(each) for each in found.bands],
        "crossings": [asdict(each) for each in found.crossings],
        "least_margin_deg": least.margin_deg if least else None,
        "notes": impedance_notes(found),
    }


def impedance_files(found: ConverterImpedance, document: dict[str, Any]) -> Files:
    return {
        "impedance.csv": _curves_csv(found),
        "passivity.csv": records_csv(document["not_passive"], [f.name for f in fields(Band)]),
        "margins.csv": records_csv(document["crossings"], [f.name for f in fields(Crossing)]),
    }


def _curves_csv(found: ConverterImpedance) -> Csv:
    hertz, rows = found.frequencies_hz, []
    for component, each in found.curves.items():
        columns = [hertz, hertz / found.fundamental_hz, *polar(each.own_ohm)]
        columns += [each.own_ohm.real, np.where(np.isnan(each.own_ohm), np.nan, each.own_ohm.imag)]
        for values in (each.looped_ohm, each.grid_ohm, each.below_s, each.above_s):
            columns += polar(values)
        table = np.array([*columns, each.least_s]).T[found.asked]
        rows += [[component, *numbers] for numbers in table.tolist()]
    return Csv(_CURVE_COLUMNS, rows)


def _span(found: ConverterImpedance) -> str:
    return f"from {found.frequencies_hz[0]:g} to {found.frequencies_hz[-1]:g} Hz"


def passivity_table(found: ConverterImpedance) -> Table:
    first, last = found.frequencies_hz[[0, -1]]
    rows = [
        [
            band.component,
            "with its mirror" if band.with_mirror else "by itself",
            "<= " * bool(band.from_hz == first) + number(band.from_hz),
            ">= " * bool(band.to_hz == last) + number(band.to_hz),
        ]
        for band in found.bands[:MOST_ROWS]
    ]
    note = "In these bands it can feed an oscillation." if rows else "It is passive throughout."
    if len(found.bands) > len(rows):
        note += f" These are the first {len(rows)} of {len(found.bands)} in passivity.csv."
    title = f"Where '{found.cider.name}' is not passive, {_span(found)}"
    return Table(title, ["Sequence", "Counted", "From\nHz", "To\nHz"], rows, 2, note)


def margin_table(found: ConverterImpedance) -> Table:
    least = ranked([-each.margin_deg for each in found.crossings], noise=1e-3)[:MOST_ROWS]
    shown = [found.crossings[place] for place in sorted(least)]
    rows = [
        [
            each.component,
            number(each.frequency_hz),
            number(each.impedance_ohm, ".4g"),
            number(each.converter_angle_deg, ".1f"),
            number(each.grid_angle_deg, ".1f"),
            number(each.margin_deg, ".1f"),
        ]
        for each in shown
    ]
    note = "\n".join(impedance_notes(found))
    if len(shown) < len(found.crossings):
        note = f"The least {len(shown)} of {len(found.crossings)} in margins.csv.\n{note}"
    title = f"Crossings with the grid's impedance at '{found.cider.node}', {_span(found)}"
    columns = ["Sequence", "f\nHz", "|Z|\nohm", "Converter\ndeg", "Grid\ndeg", "Margin\ndeg"]
    failed = [place for place, each in enumerate(shown) if each.margin_deg < 0]
    return Table(title, columns, rows, 1, note, failed)


def impedance_notes(found: ConverterImpedance) -> list[str]:
    """What the margins say, and what they do not."""
    least = found.least_margin
    if found.grid_kind == "ideal":
        finding = "An ideal source holds the voltage there, so there is no crossing."
    elif found.grid_kind == "open":
        finding = "Nothing else carries a current there, so there is no crossing."
    elif not least:
        finding = "The two impedances do not cross in this range."
    else:
        finding = f"The least margin is {number(least.margin_deg, '.1f')} deg at "
        finding += f"{least.frequency_hz:.1f} Hz"
        if least.margin_deg < 0:
            finding += ": expect a growing oscillation."
        else:
            finding += "." if least.margin_deg else ": nothing damps that resonance."
    alone = "with no load" if found.holds_voltage else "on an ideal source"
    own = f"The converter by itself, {alone}, is stable."
    if not found.stable_alone:
        own = (
            f"The converter by itself, {alone}, is unstable ({found.growth_alone_per_s:+.3g} 1/s), "
            "so positive margins say little."
        )
    scope = (
        "Margins prove no stability: they cover this range and this operating point, and assume "
        "that the rest of the case is stable without this converter. `hpf stability` decides."
    )
    left_out = f"The model leaves out: {'; '.join(found.left_out)}."
    return [finding, own, scope] + [left_out] * bool(found.left_out)
