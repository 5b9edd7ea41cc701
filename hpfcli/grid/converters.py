"""Where the converters meet the grid. Each solver gives these branches their admittance."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt

import numpy as np

from hpfcli.arrays import Array, numbered, positions_by
from hpfcli.case.schema import Case
from hpfcli.case.schema.ciders import Cider
from hpfcli.cider.assemble import assemble
from hpfcli.cider.equations import Equations, Form, Parameters
from hpfcli.cider.park import SEQUENCES
from hpfcli.grid.branches import GROUNDED, Branches, ports
from hpfcli.grid.wiring import Wiring


@dataclass
class Fleet:
    """Converters whose equations have the same form.

    `types` has one entry for each `branches.kind`. `setpoint` is `P + jQ`, or for one that holds
    its voltage, that voltage line to line. A fleet that `meets_setpoint` injects that power
    whatever the voltage is.
    """

    branches: Branches
    types: Equations
    setpoint: Array
    angle: Array
    meets_setpoint: bool

    def __len__(self) -> int:
        return len(self.setpoint)

    @property
    def form(self) -> Form:
        return self.types.form

    @cached_property
    def equations(self) -> Equations:
        """With one entry for each converter."""
        return self.types.take(self.branches.kind)

    @property
    def conducting(self) -> Branches:
        """The branches, for a model in which the converters are more than current sources."""
        has_return = self.form.zero_sequence or self.form.phases == 1
        return replace(self.branches, path="branch" if has_return else "between starts")

    @property
    def balanced(self) -> Array:
        """The unit vector over the branches in which a converter sees its fundamental."""
        return SEQUENCES[0] if self.form.phases == 3 else np.ones(1)

    def along(self, phasors: Array) -> Array:
        """That part of phasors [converter, branch]. On three phases it is on the d axis' scale."""
        return phasors @ self.balanced.conj()


def build_fleets(case: Case, wiring: Wiring, nominal: Array, with_dc: bool) -> list[Fleet]:
    volts = nominal.tolist()
    modelled = {name for name, kind in case.cider_types.items() if kind.has_equations}
    places = [place for place, cider in enumerate(case.ciders) if cider.type in modelled]
    variants, variant = numbered(
        (c.type, volts[wiring.nodes[c.node]] * (sqrt(3) if c.between_phases else 1))
        for c in case.ciders
        if c.type in modelled
    )
    built = []
    for name, nominal_v in variants:
        kind = case.cider_types[name]
        terminal_v = kind.terminal_voltage(nominal_v)
        form, parameters = assemble(kind, case.frequency_hz, terminal_v, with_dc)
        built.append(((form, kind.meets_setpoint), parameters))
    forms, form_of = numbered(key for key, _ in built)
    fleets = []
    for number, positions in positions_by(form_of[variant].tolist(), int).items():
        form, meets_setpoint = forms[number]
        owners = [places[position] for position in positions]
        ciders = [case.ciders[owner] for owner in owners]
        members, kinds = numbered(variant[positions].tolist())
        stacked = Parameters.stacked([built[member][1] for member in members])
        types = Equations(form, 2 * np.pi * case.frequency_hz, stacked, np.arange(len(members)))
        ends = converter_ends(ciders, form.phases, bool(form.zero_sequence), wiring)
        branches = ports("ciders", np.array(owners), *ends)
        setpoint = [sqrt(3) * c.voltage_ln_v if c.voltage_ln_v else c.power_va for c in ciders]
        angle = np.radians([cider.angle_deg or 0.0 for cider in ciders])
        branches = replace(branches, kind=kinds)
        fleets.append(Fleet(branches, types, np.array(setpoint, complex), angle, meets_setpoint))
    return fleets


def converter_ends(
    ciders: list[Cider], phases: int, four_wires: bool, wiring: Wiring
) -> tuple[Array, Array]:
    if phases == 1:
        start = np.array([wiring.key(each.node, each.phases[0]) for each in ciders])
        returns = [each.phases[1] if len(each.phases) > 1 else each.neutral for each in ciders]
        return start, np.array(list(map(wiring.star_point, (c.node for c in ciders), returns)))
    start = wiring.keys([cider.node for cider in ciders], "abc")
    end = np.full_like(start, GROUNDED)
    if four_wires:
        end[:] = [[wiring.star_point(cider.node, cider.neutral)] for cider in ciders]
    return start, end
