"""What a solved converter does that a real one could not."""

from hpfcli.solvers.solution import Solution


def converter_warnings(solution: Solution) -> list[str]:
    """The averaged model has no saturation, so it would not notice by itself."""
    network = solution.network
    names = [
        network.case.ciders[owner].name
        for fleet in network.fleets
        if fleet.equations.has_dc
        for owner in fleet.branches.owner[fleet.equations.dc[0, :, 0] < 6**0.5 * fleet.nominal_v]
    ]
    if not names:
        return []
    others = f" and {len(names) - 1} more" * (len(names) > 1)
    return [
        f"converter '{names[0]}'{others}: the DC link is below the peak line-to-line voltage of "
        "the node, so a real bridge could not do this. Is it on the right voltage level?"
    ]
