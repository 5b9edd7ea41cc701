"""What a solved converter does that a real one could not."""

from hpfcli.solvers.solution import Solution


def converter_warnings(solution: Solution) -> list[str]:
    """An averaged model has no saturation, so it would not notice by itself."""
    case = solution.network.case
    names: dict[str, list[str]] = {}
    for fleet in solution.network.fleets:
        with_dc = bool(fleet.form.probe("dc_voltage"))
        for kind, nominal_v in enumerate(fleet.types.nominal_v.tolist()):
            ciders = [case.ciders[i] for i in fleet.branches.owner[fleet.branches.kind == kind]]
            if caution := case.cider_types[ciders[0].type].caution(nominal_v, with_dc):
                names.setdefault(caution, []).extend(cider.name for cider in ciders)
    return [f"{_named(which)}: {caution}" for caution, which in names.items()]


def _named(names: list[str]) -> str:
    return f"converter '{names[0]}'" + f" and {len(names) - 1} more" * (len(names) > 1)
