"""A node's impedance against frequency."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from hpfcli.api.arguments import AnyCase, as_case, require_dynamics, require_positive, screened
from hpfcli.api.outcome import Outcome
from hpfcli.arrays import Array
from hpfcli.case.findings import some_of
from hpfcli.case.scenarios import AS_WRITTEN
from hpfcli.case.schema import Case
from hpfcli.output.files import Files, json_bytes, records_csv
from hpfcli.output.results import provenance
from hpfcli.progress import Progress, ignore_progress
from hpfcli.report import frequency
from hpfcli.report.presentation import Block, Presentation, chosen
from hpfcli.studies import scan as study
from hpfcli.studies.scenario_scans import scenario_scans
from hpfcli.studies.worst_case import solve_scenario
from hpfcli.ties import ranked

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ALL_TRANSFERS_UP_TO = 30  # nodes


class Scan(Outcome):
    """The case as written, at these `frequencies_hz`. Its scenarios are in the tables."""

    title = "Scan"
    frequencies_hz: Array
    _scanned: study.Scan

    def impedance(self, component: str | None = None, *, at: str | None = None) -> Array:
        """Complex ohms by frequency, of a sequence or a conductor.

        By default of the positive sequence, or else the first phase. `at` is a `transfer` node.
        """
        scanned = self._scanned
        curves = chosen("transfer to node", scanned.node if at is None else at, scanned.impedances)
        if component is None and "positive" in curves:
            component = "positive"
        return chosen("component", component, curves).copy()


def scan(
    case: AnyCase,
    node: str,
    *,
    transfer: Sequence[str] = (),
    from_hz: float | None = None,
    to_hz: float | None = None,
    step_hz: float | None = None,
    with_converters: bool = True,
    method: str = "coupled",
    progress: Progress | None = None,
) -> Scan:
    """The voltage for each ampere into a node, there and at `transfer` nodes; and resonances."""
    case, node, progress = as_case(case), str(node), progress or ignore_progress
    transfer = [transfer] if isinstance(transfer, str) else list(map(str, transfer))
    require_positive(from_hz=from_hz, to_hz=to_hz, step_hz=step_hz)
    require_dynamics(method)
    frequencies = study.default_frequencies(case, from_hz, to_hz, step_hz)
    result = screened(case, method, progress)
    if any(any(devices.couplings) for devices in result.solution.network.devices):
        result.warnings.append("the scan leaves out the measured devices' terms that couple orders")
    nodes = result.voltages.names
    if len(nodes) > _ALL_TRANSFERS_UP_TO:
        nodes = [source.node for source in result.case.sources[:1]]
    scanned = study.scan(result, node, frequencies, progress, transfer or nodes, with_converters)
    overlaid, warnings = _in_scenarios(case, scanned, method, progress)
    records = frequency.resonance_records(scanned)
    document = provenance(result) | {
        "node": node,
        "with_converters": scanned.with_converters,
        "resonances": records,
    }
    by_scenario = frequency.scenario_resonance_records(overlaid)
    if overlaid:
        document["scenario_resonances"] = by_scenario

    def files() -> Files:
        found: Files = {
            "scan.csv": frequency.scan_csv(scanned),
            "resonances.csv": records_csv(records, frequency.RESONANCE_COLUMNS),
            "scan.json": json_bytes(document),
        }
        if overlaid:
            columns = (*frequency.RESONANCE_COLUMNS, "scenario")
            found["scan_scenarios.csv"] = frequency.scenario_scans_csv(overlaid)
            found["resonances_scenarios.csv"] = records_csv(by_scenario, columns)
        return found

    def blocks() -> list[Block]:
        if overlaid:
            return [frequency.scenario_resonance_table(overlaid)]
        return [frequency.resonance_table(scanned)]

    def figures() -> dict[str, "Figure"]:
        from hpfcli.report.plots.frequency import overlay_figure, scan_figure

        as_written = scan_figure(scanned, transfer)
        if overlaid:
            return {"scan": overlay_figure(overlaid), "scan-as-written": as_written}
        return {"scan": as_written}

    presentation = Presentation(document, files, blocks, figures)
    outcome = Scan(case, _summary(scanned), result.warnings + warnings, presentation)
    outcome.frequencies_hz, outcome._scanned = frequencies, scanned
    return outcome


def _in_scenarios(
    case: Case, as_written: study.Scan, method: str, progress: Progress
) -> tuple[dict[str, study.Scan], list[str]]:
    """With their warnings. Nothing if the case has none, or if one was chosen."""
    if not (cases := case.origin.scenario_cases.values()):
        return {}, []
    results = (solve_scenario(each, None, method, progress)[0] for each in cases)
    scans, warnings = scenario_scans(
        results, as_written.node, as_written.frequencies_hz, progress, as_written.with_converters
    )
    return {AS_WRITTEN: as_written} | scans, warnings


def _summary(scanned: study.Scan) -> str:
    peaks = [each for each in scanned.resonances if each.kind == "parallel"]
    highest_first = ranked([each.impedance_ohm for each in peaks])
    named = dict.fromkeys(f"{peaks[place].frequency_hz:.0f} Hz" for place in highest_first)
    first, last = scanned.frequencies_hz[[0, -1]]
    found = f"parallel resonance at {some_of(list(named))}" if named else "no parallel resonance"
    return f"From {first:g} to {last:g} Hz, '{scanned.node}' sees {found}."
