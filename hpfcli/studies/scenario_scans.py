"""One node's impedance in each scenario."""

from collections.abc import Iterable

from hpfcli.arrays import Array
from hpfcli.progress import Progress
from hpfcli.result import Result
from hpfcli.studies.scan import Scan, scan


def scenario_scans(
    results: Iterable[Result],
    node: str,
    frequencies: Array,
    progress: Progress,
    with_converters: bool = True,
) -> tuple[dict[str, Scan], list[str]]:
    """By scenario, and a warning for each one that leaves the node de-energised."""
    scans, warnings = {}, []
    for result in results:
        name = result.case.origin.scenario
        if node in result.voltages.places:
            scans[name] = scan(result, node, frequencies, progress, (), with_converters)
        else:
            warnings.append(f"scenario '{name}' is not scanned: '{node}' is de-energised in it")
    return scans, warnings
