"""What bounds a design besides the limits: its size, its voltages, and the other equipment."""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from hpfcli.arrays import Array
from hpfcli.errors import Fault, InputError
from hpfcli.plausibility.survey import LOW_VOLTAGE_LN_V
from hpfcli.result import Result
from hpfcli.studies.mitigation.judge import Judged
from hpfcli.studies.mitigation.placement import Placement
from hpfcli.studies.mitigation.probe import Fundamental
from hpfcli.studies.mitigation.ratings import rounded_up
from hpfcli.studies.mitigation.wishes import Wishes

_MOST_OF_FAULT_LEVEL = 0.05  # a filter raises the voltage by about this share
_MOST_OVER_LEAST = 2  # if a least size is given
_LEAST_OF_MOST = 0.002
_LEAST_KVAR = {True: 1.0, False: 50.0}  # at low voltage, and above
_CAPACITOR_OVER_NODE = 1.5
_STIFF_KVA = 1e9
_NO_RISE = 1e-4  # per unit


class Bounds:
    """`guarded` has, by scenario, the names and kinds of what must stay within its ratings."""

    def __init__(self, wishes: Wishes, placement: Placement, before: Sequence[Judged]) -> None:
        self.wishes = wishes
        self._before = {each.scenario: each.result for each in before}
        self.guarded = {each.scenario: self._guarded(each) for each in before}
        line_v = placement.nominal_v * sqrt(3)
        self.capacitor_v = wishes.max_capacitor_v or float(f"{_CAPACITOR_OVER_NODE * line_v:.3g}")

        served = [before[place].result for place in placement.served]
        least = wishes.min_kvar or placement.replaced_kvar()
        usual_most = rounded_up(_MOST_OF_FAULT_LEVEL * _fault_kva(served, placement))
        self.most_kvar = wishes.max_kvar or max(usual_most, _MOST_OVER_LEAST * least)
        smallest_made = _LEAST_KVAR[placement.nominal_v <= LOW_VOLTAGE_LN_V]
        usual_least = max(
            rounded_up(_LEAST_OF_MOST * min(usual_most, self.most_kvar)), smallest_made
        )
        self.least_kvar = least or min(usual_least, self.most_kvar)
        if self.least_kvar > self.most_kvar:
            message = f"what is replaced gives {least:,g} kvar, which is above the most size"
            raise InputError(Fault(message, hint="a least size lets the design give less"))

    def _guarded(self, judged: Judged) -> set[tuple[str, str]]:
        rated = {(each.element, each.kind) for each in judged.duty.judged}
        if self.wishes.fail_on_duty:
            return rated
        return rated - {(each.element, each.kind) for each in judged.duty.failed}

    def ceilings(self, result: Result) -> Array:
        """By node, the highest fundamental per unit. One that was above it may stay as it was."""
        before = self._before[result.case.origin.scenario]
        levels = before.voltages.largest(before.levels())
        return np.fmax(self.wishes.max_voltage_pu, levels + _NO_RISE)


def _fault_kva(results: Sequence[Result], placement: Placement) -> float:
    """At the node, in the strongest scenario."""
    site = placement.site
    ohm = min(Fundamental(each, site).ohm for each in results)
    volt_amperes = site.branch_count * site.branch_voltage(0) ** 2
    if volt_amperes > 1e3 * _STIFF_KVA * ohm:
        message = f"a source holds the voltage of node '{site.node}', so no filter there changes it"
        hint = "give the source its impedance, or choose another node"
        raise InputError(Fault(message, results[0].case.origin.file, hint=hint))
    return volt_amperes / ohm / 1e3
