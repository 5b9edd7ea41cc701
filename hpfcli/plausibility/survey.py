"""Facts about a case that several checks need, each worked out at most once."""

from functools import cached_property

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.levels import voltage_levels
from hpfcli.case.schema import Case
from hpfcli.plausibility.doubts import Subject

LOW_VOLTAGE_LN_V = 1100 / 3**0.5
# Of what each kind draws for each var of its rating
_SHUNT_POWERS = {"capacitors": -1j, "filters": -1j, "reactors": 1j}


class Survey:
    def __init__(self, case: Case, nodes: dict[str, int], nominal_v: Array) -> None:
        self.case, self.nodes, self.nominal_v = case, nodes, nominal_v
        # What sets a voltage, with its node and that voltage
        self.feeders: list[tuple[Subject, str, float]] = [
            (("sources", i), each.node, each.level_v)
            for i, each in enumerate(case.sources)
            if not each.is_in_series
        ]
        self.feeders += [
            (("ciders", i), each.node, each.voltage_ln_v)
            for i, each in enumerate(case.ciders)
            if each.voltage_ln_v
        ]

    def nominal(self, node: str) -> float:
        return float(self.nominal_v[self.nodes[node]])

    @cached_property
    def levels(self) -> Array:
        """By node, a number that it shares with all that lines join it to."""
        if len(self.feeders) == 1 and not self.case.transformers:
            return np.zeros(len(self.nodes), int)
        return voltage_levels(self.case, self.nodes)

    def level(self, node: str) -> int:
        return int(self.levels[self.nodes[node]])

    @cached_property
    def drawn(self) -> dict[str, tuple[Array, Array]]:
        """By section: each element's node, and the `P + jQ` that it is meant to draw, in VA."""
        case = self.case
        powers = {
            "loads": [load.power_va for load in case.loads],
            "ciders": [-cider.power_va for cider in case.ciders],
            "rectifiers": [rectifier.power_va for rectifier in case.rectifiers],
            "motors": [motor.power_va for motor in case.motors],
            "generators": [-generator.power_va for generator in case.generators],
        }
        for section, per_var in _SHUNT_POWERS.items():
            powers[section] = [per_var * 1e3 * each.kvar for each in getattr(case, section)]
        return {
            section: (np.array([self.nodes[x.node] for x in getattr(case, section)]), np.array(va))
            for section, va in powers.items()
            if va
        }

    @cached_property
    def gross_va(self) -> float:
        """All that is drawn or fed in, whichever the direction."""
        return float(sum(abs(va).sum() for _, va in self.drawn.values()))

    def origin_of_voltage(self, node: str) -> Subject | None:
        """The source, converter or transformer that the node's nominal voltage comes from."""
        level, nominal = self.level(node), self.nominal(node)
        candidates = self.feeders + [
            (("transformers", i), winding.node, winding.nominal_ln_v)
            for i, transformer in enumerate(self.case.transformers)
            for winding in transformer.windings
        ]
        fitting = (x for x, at, v in candidates if v == nominal and self.level(at) == level)
        return next(fitting, None)
