"""Which current limits hold for a site."""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.expectations import Pcc
from hpfcli.case.schema.standards import CurrentClass, CurrentLimits, Standard
from hpfcli.errors import Fault, InputError
from hpfcli.result import Result
from hpfcli.solvers.solution import Solution, at_orders
from hpfcli.studies.compliance import TOTAL, Compliance
from hpfcli.studies.pcc import Site, short_circuit_current
from hpfcli.ties import reaches, steady

_EXPORT_OF_DEMAND = 0.01  # less is no export
_ABOVE_DEMAND = 1.25


def band_kilovolts(nominal_ln_v: Array) -> Array:
    """Line to line, and a little low, since a source is often set above its level's voltage."""
    return nominal_ln_v * np.sqrt(3) / 1e3 / 1.06 * (1 - 1e-9)


class CurrentCheck:
    """`drawn` is the site's current as [phase, solved order], in per cent of the demand."""

    def __init__(self, result: Result, standard: Standard, table: CurrentLimits, pcc: Pcc) -> None:
        self._result, self._standard, self.table, self.pcc = result, standard, table, pcc
        self._site = Site(result.solution.network, pcc.node, pcc.own_sources)
        self.remarks: list[str] = []
        self.warnings = list(self._site.warnings)
        chosen = self._class_by_ratio()
        self._meter = self._site.meter(result.solution.orders)
        self.drawn = self.shares(result.solution)
        self.limits = self._limits(self._class_for_generation(chosen))
        self._check_demand()

    def shares(self, solution: Solution) -> Array:
        return 100 * self._meter(solution) / self.pcc.demand_current_a

    def rows(self, sizes: Array, limits: dict[int, float] | None = None) -> tuple[Array, ...]:
        """The columns of a `Compliance`, for magnitudes laid out as `drawn`."""
        limits = limits or self.limits
        result = self._result
        sizes = at_orders(sizes, result.solution.orders, np.arange(result.max_harmonic + 1))
        sizes[:, TOTAL] = np.linalg.norm(sizes[:, 2 : self.table.tdd_to_order + 1], axis=1)
        return (
            np.full(len(limits), self.pcc.node, object),
            np.ones(len(limits), bool),
            np.array(list(limits)),
            sizes.max(axis=0)[list(limits)],
            np.array(list(limits.values())),
        )

    def _limits(self, chosen: CurrentClass) -> dict[int, float]:
        def factor(h: int) -> float:
            rows = (row for row in self.table.even_orders if h % 2 == 0 and h <= row.up_to_h)
            return next((row.factor for row in rows), 1)

        limits = {h: limit * factor(h) for h, limit in chosen.limits.items()}
        return limits | {TOTAL: chosen.tdd_percent}

    def _class_by_ratio(self) -> CurrentClass:
        network, pcc, table = self._site.network, self.pcc, self.table
        own = self._site.own_sources
        fault = pcc.short_circuit_current_a or short_circuit_current(
            network, pcc.node, own, self._site.supply_generators
        )
        ratio = fault / pcc.demand_current_a
        fitting = (
            x for x in table.classes if not x.below_ratio or not reaches(ratio, x.below_ratio)
        )
        chosen = next(fitting, None)
        kilovolts = band_kilovolts(network.nominal_v[network.nodes[pcc.node]])
        if chosen is None or kilovolts > (table.up_to_kv or np.inf):
            what = f"for a short-circuit ratio of {ratio:.0f}"
            what = f"above {table.up_to_kv:g} kV" if chosen else what
            message, hint = (
                f"there are no confirmed current limits {what}",
                "give a table of your own",
            )
            raise InputError(Fault(message, *network.case.origin.place("pcc", "node"), "pcc", hint))
        names = ", ".join(f"'{network.case.sources[position].name}'" for position in own)
        self.remarks.append(
            f"At '{pcc.node}', Isc is {steady(fault):.5g} A and the demand "
            f"{pcc.demand_current_a:g} A: a ratio of {steady(ratio):.3g}."
            + f" The site's own sources are not in Isc: {names}."
            * bool(own)
        )
        return chosen

    def _class_for_generation(self, by_ratio: CurrentClass) -> CurrentClass:
        rule, strictest, pcc = self.table.generation, self.table.classes[0], self.pcc
        if rule is None:
            return by_ratio
        if pcc.generation_kva is None:
            generation = self._site.generation_va(self._result, rule.inverters_only)
        else:
            generation = pcc.generation_kva * 1e3
        if not generation:
            return by_ratio
        network = self._site.network
        demand = 3 * network.nominal_v[network.nodes[pcc.node]] * pcc.demand_current_a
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
        pcc = self.pcc
        if (share := abs(self._fundamental).max() / 100) > _ABOVE_DEMAND:
            message = (
                f"the site carries {steady(share * pcc.demand_current_a):.4g} A, which is more "
                f"than its maximum demand of {pcc.demand_current_a:g} A"
            )
            place = self._result.case.origin.place("pcc", "demand_current_a")
            hint = "the current limits are shares of that demand"
            self.warnings.append(str(Fault(message, *place, "pcc, demand_current_a", hint)))
