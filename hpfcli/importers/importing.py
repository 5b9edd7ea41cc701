"""Choose the importer for a file, and check what it made against the other tool's solution."""

from pathlib import Path

import numpy as np

from hpfcli import ties
from hpfcli.case.schema import Case
from hpfcli.errors import Fault, InputError
from hpfcli.extras import require_extra
from hpfcli.grid.network import Network
from hpfcli.importers.draft import Draft
from hpfcli.progress import ignore_progress
from hpfcli.solvers.decoupled.method import fundamental_power_flow


def import_file(path: Path, table_orders: int) -> Draft:
    if not path.is_file():
        raise InputError(Fault("no such file", str(path)))
    if path.suffix.lower() == ".dss":
        require_extra("opendssdirect", "opendss", "importing from OpenDSS")
        from hpfcli.importers.opendss.circuit import import_opendss

        return import_opendss(path, table_orders)
    if path.suffix.lower() == ".json":
        require_extra("pandapower", "pandapower", "importing from pandapower")
        from hpfcli.importers.pandapower.net import import_pandapower

        return import_pandapower(path)
    hint = (
        "hpf imports OpenDSS scripts (.dss), pandapower networks (.json), and measurements "
        "(.csv, .txt, .xlsx, .cfg, .cff)"
    )
    raise InputError(Fault("unknown kind of file", str(path), hint=hint))


def deviation(draft: Draft, case: Case) -> tuple[float, str]:
    """The largest difference from the other tool's fundamental voltages in per unit, and where.

    Conductors are compared with each other, since an ungrounded part's common mode is arbitrary.
    """
    network = Network(case)
    voltages = fundamental_power_flow(network, ignore_progress).fundamental
    found = [(0.0, "")]
    for node, place in network.nodes.items():
        errors = np.array(
            [
                voltages[index] - draft.reference[node, label]
                for label, index in network.conductors_of(node).items()
                if (node, label) in draft.reference
            ]
        )
        if len(errors):
            size = abs(errors - errors.mean() * (len(errors) > 1)).max()
            found.append((float(size / network.nominal_v[place]), node))
    return found[ties.largest([size for size, _ in found])]
