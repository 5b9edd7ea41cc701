"""Which current limits hold for a site."""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.expectations import Pcc
from hpfcli.case.schema.standards import CurrentClass, CurrentLimits, Standard
from hpfcli.errors import Fault, InputError
from hpfcli.result import Result
from hpfcli.solvers.solution import Solution
from hpfcli.studies.compliance import TOTAL, Compliance
from hpfcli.studies.pcc import Site, short_circuit_current
from hpfcli.ties import reaches, steady

_EXPORT_OF_DEMAND = 0.01  # less is no export
_ABOVE_DEMAND = 1.25
_WITH_BACKGROUND = (
    "The current includes what the background drives into the site. To judge its emission alone, "
    "take the source's spectrum away."
)


def band_kilovolts(nominal_ln_v: Array) -> Array:
    """Line to line, and a little low, since a source is often set above its level's voltage."""
    return nominal_ln_v * np.sqrt(3) / 1e3 / 1.06 * (1 - 1e-9)


class CurrentCheck:
    """`drawn` is the site's current as [phase, solved order], in per cent of `base_a`."""

    def __init__(self, result: Result, standard: Standard, table: CurrentLimits, pcc: Pcc) -> None:
        self._result, self._standard, self.table, self.pcc = result, standard, table, pcc
        self.site = Site(result.solution.network, pcc.node, pcc.own_sources)
        self.remarks: list[str] = []
        self.warnings = list(self.site.warnings)
        self._is_rated = table.percent_of == "rated"
        self.base_a = self._rated_current() if self._is_rated else pcc.demand_current_a
        chosen = self._class_by_ratio()
        self._meter = self.site.meter(result.solution.orders)
        self.drawn = self.shares(result.solution)
        self.limits = self._limits(self._class_for_generation(chosen))
        self._check_demand()

    @property
    def highest_order(self) -> int:
        """Of those that count."""
        return self._result.solved_harmonic if self._is_rated else self._result.max_harmonic

    def shares(self, solution: Solution) -> Array:
        return 100 * self._meter(solution) / self.base_a

    def with_harmonics(self, amperes: Array) -> Array:
        """Magnitudes laid out as `drawn`. Orders 0 and 1 stay as they were solved."""
        is_harmonic = self._result.solution.orders > 1
        return np.where(is_harmonic, 100 * amperes / self.base_a, abs(self.drawn))

    def _rated_current(self) -> float:
        pcc, case = self.pcc, self._result.case
        amperes, origin = pcc.rated_current_a, ""
        if amperes is None:
            generation = self._generation_va(inverters_only=False)
            if not generation:
                message = f"{self._standard.title} needs a rated current, and the site has no "
                message += "generation to take it from"
                place = case.origin.place("pcc", "node")
                raise InputError(Fault(message, *place, "pcc", "give rated_current_a"))
            amperes = generation / (self.site.phases.sum() * self._nominal_v)
            origin = f", from its {steady(generation / 1e3):,.6g} kVA of generation"
        self.remarks.append(
            f"At '{pcc.node}', the site's rated current is {steady(amperes):.5g} A{origin}."
        )
        if any(each.spectrum in case.spectra or each.phase_spectra for each in case.sources):
            self.remarks.append(_WITH_BACKGROUND)
        return float(amperes)

    @property
    def _nominal_v(self) -> float:
        network = self.site.network
        return float(network.nominal_v[network.nodes[self.pcc.node]])

    def _generation_va(self, inverters_only: bool) -> float:
        if self.pcc.generation_kva is None:
            return self.site.generation_va(self._result, inverters_only)
        return self.pcc.generation_kva * 1e3

    def rows(self, sizes: Array, limits: dict[int, float] | None = None) -> tuple[Array, ...]:
        """The columns of a `Compliance`, for magnitudes laid out as `drawn`."""
        limits = limits or self.limits
        orders = self._result.solution.orders
        in_total = orders != 1
        if not self._is_rated:
            in_total = (orders > 1) & (orders <= self.table.tdd_to_order)
        by_order = np.zeros(self._result.solved_harmonic + 1)
        by_order[orders] = sizes.max(axis=0)
        by_order[TOTAL] = np.linalg.norm(sizes[:, in_total], axis=1).max()
        return (
            np.full(len(limits), self.pcc.node, object),
            np.ones(len(limits), bool),
            np.array(list(limits)),
            by_order[list(limits)],
            np.array(list(limits.values())),
        )

    def _limits(self, chosen: CurrentClass) -> dict[int, float]:
        def factor(h: int) -> float:
            rows = (row for row in self.table.even_orders if h % 2 == 0 and h <= row.up_to_h)
            return next((row.factor for row in rows), 1)

        limits = {h: limit * factor(h) for h, limit in chosen.limits.items()}
        return limits | {TOTAL: chosen.tdd_percent}

    def _class_by_ratio(self) -> CurrentClass:
        network, pcc, table = self.site.network, self.pcc, self.table
        if band_kilovolts(np.array(self._nominal_v)) > (table.up_to_kv or np.inf):
            raise self._no_limits(f"above {table.up_to_kv:g} kV")
        if self._is_rated and not table.classes[0].below_ratio:
            return table.classes[0]
        own = self.site.own_sources
        fault = pcc.short_circuit_current_a or short_circuit_current(
            network, pcc.node, own, self.site.supply_generators
        )
        ratio = fault / self.base_a
        fitting = (
            x for x in table.classes if not x.below_ratio or not reaches(ratio, x.below_ratio)
        )
        chosen = next(fitting, None)
        if chosen is None:
            raise self._no_limits(f"for a short-circuit ratio of {ratio:.0f}")
        names = ", ".join(f"'{network.case.sources[position].name}'" for position in own)
        self.remarks.append(
            f"At '{pcc.node}', Isc is {steady(fault):.5g} A and the {self._base_name} "
            f"{self.base_a:g} A: a ratio of {steady(ratio):.3g}."
            + f" The site's own sources are not in Isc: {names}."
            * bool(own)
        )
        return chosen

    @property
    def _base_name(self) -> str:
        return "rated current" if self._is_rated else "demand"

    def _no_limits(self, what: str) -> InputError:
        message = f"there are no confirmed current limits {what}"
        place = self._result.case.origin.place("pcc", "node")
        return InputError(Fault(message, *place, "pcc", "give a table of your own"))

    def _class_for_generation(self, by_ratio: CurrentClass) -> CurrentClass:
        rule, strictest = self.table.generation, self.table.classes[0]
        if rule is None:
            return by_ratio
        if not (generation := self._generation_va(rule.inverters_only)):
            return by_ratio
        demand = 3 * self._nominal_v * self.base_a
        percent = steady(100 * generation / demand)
        share = f"The site's generation is {percent:.0f} % of its demand"
        exports = not rule.inverters_only and self._exports()
        if exports or reaches(percent, rule.from_percent):
            why = f"{share}{', and it exports' * exports}"
            self.remarks.append(f"{why}, so the strictest current limits apply.")
            self.warnings += [f"{self._standard.title}: {rule.warning}"] if rule.warning else []
            return strictest
        self.remarks.append(f"{share}, so it is judged as a load.")
        usual, strict = (
            Compliance(self._standard, *self.rows(abs(self.drawn), self._limits(each)))
            for each in (by_ratio, strictest)
        )
        if usual.passed and not strict.passed and not rule.inverters_only:
            self.warnings.append(
                f"{self._standard.title} holds generation to its strictest current limits, which "
                f"the site as a whole would break: {strict.worst_first().describe()}. Check the "
                "generation by itself"
            )
        return by_ratio

    @property
    def _fundamental(self) -> Array:
        return self.drawn[:, np.searchsorted(self._result.solution.orders, 1)]

    def _exports(self) -> bool:
        result, node = self._result, self.pcc.node
        by_phase = dict(zip(result.voltage_phases(node), result.voltage(node)[1], strict=True))
        voltages = np.array([by_phase.get(phase, 0) for phase in "abc"])
        drawn = (voltages * self._fundamental.conj()).real.sum()
        return bool(drawn < -100 * _EXPORT_OF_DEMAND * abs(voltages).sum())

    def _check_demand(self) -> None:
        if (share := abs(self._fundamental).max() / 100) > _ABOVE_DEMAND:
            base, key = self._base_name, f"{self.table.percent_of}_current_a"
            message = (
                f"the site carries {steady(share * self.base_a):.4g} A, which is more than its "
                f"{'maximum ' * (not self._is_rated)}{base} of {self.base_a:g} A"
            )
            place = self._result.case.origin.place("pcc", key)
            hint = f"the current limits are shares of that {base}"
            self.warnings.append(str(Fault(message, *place, f"pcc, {key}", hint)))
