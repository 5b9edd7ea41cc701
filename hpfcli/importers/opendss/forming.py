"""Storage or PVSystem in grid-forming mode, which is a voltage source at the fundamental."""

import numpy as np

from hpfcli.case.schema.connection import GROUND
from hpfcli.grid.branches import to_sequences
from hpfcli.importers.draft import Draft, Unsupported
from hpfcli.importers.opendss.element import Element
from hpfcli.importers.opendss.spectra import angle_deg

_OPEN = 1e7  # a zero-sequence impedance over the positive one, where there is no path


def forms_grid(element: Element) -> bool:
    return element.values.get("controlmode") == "gfm"


def add_forming_source(draft: Draft, element: Element) -> None:
    if element.phases != 3:
        raise Unsupported("it forms a grid, and has not three phases")
    matrix, end = element.admittances[1][:3, :3], element.ends[0]
    emf = element.voltages[0] - np.linalg.solve(matrix, element.currents[:3])[0]
    positive, _, zero = (1 / y for y in to_sequences(matrix))
    y = to_sequences(element.harmonic_admittance[:3, :3])[0]
    # A resistance or an inductance alone needs one row.
    is_mixed = min(abs(y.real), abs(y.imag)) > 1e-9 * abs(y)
    rows = []
    for h in range(2, draft.options.table_orders + 1 if is_mixed else 3):
        z = 1 / complex(max(y.real, 0), y.imag / h)
        no_path = {"r0_ohm": _OPEN * abs(z), "x0_ohm": 0.0} if element.is_delta else {}
        rows.append({"h": h, "r_ohm": z.real, "x_ohm": z.imag} | no_path)
    entry = end.wye(end.labels[:3], GROUND)
    entry |= {
        "voltage_ln_v": abs(emf),
        "angle_deg": angle_deg(emf),
    }
    entry |= {"z_ohm": abs(positive), "r_over_x": positive.real / positive.imag}
    entry |= {"r0_ohm": zero.real, "x0_ohm": zero.imag, "per_order": rows}
    draft.add("sources", element.name, entry)
    draft.note("grid-forming units, each as a source at its solved EMF", element.name)
