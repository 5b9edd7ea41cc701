"""Where the converters meet the grid. Each solver gives these branches their admittance."""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from hpfcli.arrays import Array, numbered, positions_by
from hpfcli.case.schema import Case
from hpfcli.cider.equations import Equations
from hpfcli.grid.branches import GROUNDED, Branches, ports
from hpfcli.grid.wiring import Wiring


@dataclass
class Fleet:
    """Converters whose equations have the same form.

    `types` holds one set of parameters for each `branches.kind`, `equations` one for each
    converter. `setpoint` is `P + jQ`, or for a grid-forming one its d-axis voltage.
    """

    branches: Branches
    types: Equations
    equations: Equations
    setpoint: Array
    angle: Array
    nominal_v: Array

    def __len__(self) -> int:
        return len(self.setpoint)

    @property
    def conducting(self) -> Branches:
        """The branches, for a model in which the converters are more than current sources."""
        return replace(self.branches, path="branch" if self.types.four_wire else "between starts")


def build_fleets(case: Case, wiring: Wiring, nominal: Array, with_dc: bool) -> list[Fleet]:
    forms = {
        name: (len(kind.stages), kind.wires, with_dc and kind.dc_link is not None)
        for name, kind in case.cider_types.items()
    }
    fleets = []
    for (_, wires, has_dc), positions in positions_by(case.ciders, lambda c: forms[c.type]).items():
        ciders = [case.ciders[position] for position in positions]
        names, kind = numbered(cider.type for cider in ciders)
        types = Equations.of([case.cider_types[name] for name in names], case.frequency_hz, has_dc)
        start = wiring.keys([cider.node for cider in ciders], "abc")
        end = np.full_like(start, GROUNDED)
        if wires == 4:
            end[:] = [[wiring.star_point(cider.node, cider.neutral)] for cider in ciders]
        branches = replace(ports("ciders", np.array(positions), start, end), kind=kind)
        setpoint = [sqrt(3) * c.voltage_ln_v if c.voltage_ln_v else c.power_va for c in ciders]
        fleets.append(
            Fleet(
                branches,
                types,
                types.take(kind),
                np.array(setpoint, complex),
                np.radians([cider.angle_deg or 0.0 for cider in ciders]),
                nominal[[wiring.nodes[cider.node] for cider in ciders]],
            )
        )
    return fleets
