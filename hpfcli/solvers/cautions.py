"""What a result must say of its converters. An averaged model has no saturation, so it would not
notice by itself that a real converter could not do this."""

from collections.abc import Iterator

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema import Case
from hpfcli.cider.steady import clean_steady_state
from hpfcli.grid.converters import Fleet
from hpfcli.solvers.harmonic.harmonics import Harmonics
from hpfcli.solvers.harmonic.orbit import Orbit
from hpfcli.solvers.solution import Solution
from hpfcli.ties import largest

GENERIC = "generic design, not the maker's"
# A converter at its rated power passes its rated current as soon as the voltage is a little low.
_CURRENT_ALLOWANCE = 1.02
_INSTANTS = np.exp(2j * np.pi * np.arange(240) / 240)
_NAMED_TYPES = 3


def converter_warnings(solution: Solution) -> list[str]:
    case = solution.network.case
    currents, demands = np.zeros((2, len(case.ciders)))
    for place, fleet in enumerate(solution.network.fleets):
        owners = fleet.branches.owner
        if case.cider_types[case.ciders[owners[0]].type].has_nameplate:
            currents[owners] = _loading(solution, fleet)
        if fleet.form.probe("bridge"):
            demands[owners] = _modulation(
                solution.orbits.get(place) or _sinusoidal(solution, fleet)
            )
    for equipment in solution.network.equipment:
        if (at := equipment.branches).section == "ciders":
            level = abs(equipment.along(at.voltages(solution.fundamental))) / equipment.rated_v
            currents[at.owner] = abs(equipment.power) / equipment.rated_va / level
    warnings = [*_cautions(solution), *generic_designs(case)]
    if (over := demands > 1).any():
        worst = largest(demands)
        warnings.append(
            f"{_named(case.ciders[worst].name, over.sum())}: the bridge would need "
            f"{demands[worst]:.0%} of its DC voltage, so a real one would saturate and distort more"
        )
    if (over := currents > _CURRENT_ALLOWANCE).any():
        worst = largest(currents)
        warnings.append(
            f"{_named(case.ciders[worst].name, over.sum())}: its current is {currents[worst]:.0%} "
            "of its rating, so a real one would limit it"
        )
    return warnings


def generic_designs(case: Case) -> list[str]:
    """A remark, if a type in use leaves anything to the generic design."""
    used = dict.fromkeys(cider.type for cider in case.ciders)
    keys = {name: case.cider_types[name].generic_keys(case.frequency_hz) for name in used}
    names = [f"'{name}'" for name in used if keys[name]]
    if not names:
        return []
    more = f" and {len(names) - _NAMED_TYPES} more" * (len(names) > _NAMED_TYPES)
    chosen = ", ".join(dict.fromkeys(key for each in keys.values() for key in each))
    return [
        f"converter type {', '.join(names[:_NAMED_TYPES])}{more}: {GENERIC}, in {chosen} "
        "(`hpf design` prints it, and with --spread shows how much it matters)"
    ]


def _named(first: str, count: int) -> str:
    return f"converter '{first}'" + f" and {count - 1} more" * int(count > 1)


def _cautions(solution: Solution) -> Iterator[str]:
    case = solution.network.case
    names: dict[str, list[str]] = {}
    for fleet in solution.network.fleets:
        with_dc = bool(fleet.form.probe("dc_voltage"))
        for kind, nominal_v in enumerate(fleet.types.nominal_v.tolist()):
            ciders = [case.ciders[i] for i in fleet.branches.owner[fleet.branches.kind == kind]]
            if caution := case.cider_types[ciders[0].type].caution(nominal_v, with_dc):
                names.setdefault(caution, []).extend(cider.name for cider in ciders)
    return (f"{_named(each[0], len(each))}: {caution}" for caution, each in names.items())


def _loading(solution: Solution, fleet: Fleet) -> Array:
    """The RMS current of each converter's worst phase, over the rated one."""
    equations = fleet.equations
    rated_a = equations.rated_va / equations.nominal_v / np.sqrt(fleet.form.phases)
    alternating = solution.flow(fleet.branches)[..., solution.orders > 0]
    return np.linalg.norm(alternating, axis=2).max(axis=1) / rated_a


def _sinusoidal(solution: Solution, fleet: Fleet) -> Orbit:
    """For a method that does not solve what is inside the converters."""
    form, (_, voltage) = fleet.form, solution.imposed(fleet)
    steady = clean_steady_state(fleet.equations, voltage, fleet.setpoint, 1e-3)
    signals, probes = (
        steady.part(rows)[..., None] for rows in (form.rows.signals, form.rows.probes)
    )
    return Orbit(form, Harmonics(0, 1, set()), voltage, signals, probes, np.zeros(0))


def _modulation(orbit: Orbit) -> Array:
    """The largest voltage between two of the bridge's legs, over the DC voltage at that instant."""
    asked, (supply,) = (orbit.probe_at(name, _INSTANTS[None]) for name in ("bridge", "supply"))
    if orbit.form.phases == 3:
        between_legs = np.sqrt(2) * _INSTANTS * np.exp(1j * np.radians([[30], [-90], [150]]))
        asked = asked[0] * between_legs.real[:, None] - asked[1] * between_legs.imag[:, None]
    return (abs(asked).max(axis=0) / np.maximum(supply, 1e-9)).max(axis=1)
