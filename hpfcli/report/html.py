"""The report: what goes on the page, and in which order."""

from collections.abc import Mapping
from pathlib import PurePath

from matplotlib.figure import Figure

from hpfcli.case.schema import Case
from hpfcli.case.writer import case_data, dump_yaml
from hpfcli.output.limits import limits_remarks
from hpfcli.report import page
from hpfcli.report.dynamics import stability_table, verification_tables
from hpfcli.report.equipment import branch_table, duty_tables
from hpfcli.report.fits import fit_tables
from hpfcli.report.frequency import resonance_table, scenario_resonance_table
from hpfcli.report.limits import limits_table, violations_table
from hpfcli.report.pcc import pcc_tables
from hpfcli.report.plots.dynamics import verification_figures
from hpfcli.report.plots.frequency import overlay_figure, scan_figure
from hpfcli.report.plots.grid import grid_figures
from hpfcli.report.plots.pcc import pcc_figure
from hpfcli.report.plots.spectra import (
    comparison_figures,
    limits_figure,
    spectra_figure,
    waveform_figure,
)
from hpfcli.report.result_tables import comparison_table, difference_table, result_tables
from hpfcli.report.summary import SCENARIOS_SHOWN, Summary, scenario_table, summary
from hpfcli.report.tables import Table
from hpfcli.result import Result
from hpfcli.studies.compare import largest_differences
from hpfcli.studies.compliance import in_scenario
from hpfcli.studies.full import FullStudy
from hpfcli.version import __version__

_CAPTIONS = {
    "grid": "Single-line diagram. Each busbar has the colour of its worst scenario and order.",
    "grid-overview": "Every node, from the source on the left outwards.",
    "limits": "The nodes nearest to a limit, each in its worst phase and scenario.",
    "pcc": "What the supply brings, what the site adds, and the total.",
    "spectra": "The harmonics of the most distorted node and resources.",
    "waveforms": "One period of the same quantities.",
    "methods-voltage": "Voltages by each method. Angles of phasors below 0.001 p.u. are left out.",
    "methods-current": "Currents by each method.",
    "verify-spectra": "The harmonic solution beside the simulation.",
    "verify-errors": "The largest error at each order, by kind of resource.",
    "scan": "Driving-point impedance, with the converters at their operating point.",
}
_METHODS = {
    "dc-excluded": "dc-excluded leaves out the converters' DC links.",
    "decoupled": "decoupled takes each converter and rectifier as a fixed current source, as "
    "ordinary tools do.",
}
_LISTED = 60  # entries of each section of the inputs
_LISTED_CHARACTERS = 40_000


def report_html(study: FullStudy) -> bytes:
    case = study.case
    first_page = summary(study)
    sections = {
        "Summary": first_page.parts,
        "Grid": _drawn(study, grid_figures(case, study.worst.results, study.worst.compliance)),
        "Harmonic limits": _limits(study),
        "Point of connection": _connection(study),
        "Equipment": _equipment(study),
        "Resonances": _resonances(study),
        "Voltages and currents": _spectra(study),
        "Notes": _notes(study, first_page),
        "Appendix: numerical checks": _checks(study),
        "Appendix: inputs": _inputs(study),
    }
    title, facts = case.name, {}
    if project := case.project:
        title = project.name or title
        keys = ("client", "author", "date", "reference")
        facts = {key.title(): getattr(project, key) for key in project.given(*keys)}
    return page.page(title, f"Harmonic study by hpf {__version__}", facts, sections)


def _drawn(study: FullStudy, figures: Mapping[str, Figure]) -> list[str]:
    def caption(name: str) -> str:
        text = _CAPTIONS.get(name) or f"Sheet {name.removeprefix('grid-')} of the diagram."
        if not study.case.scenarios:
            text = text.replace(" scenario and", "").replace(" and scenario", "")
        if study.worst.compliance is None and name == "grid":
            text = "Single-line diagram. Each busbar has the colour of its highest THD."
        return text

    return [page.figure(name, each, caption(name)) for name, each in figures.items()]


def _tables(*contents: Table) -> list[str]:
    return [page.table(each) for each in contents if each.rows]


def _which_scenario(study: FullStudy) -> list[str]:
    where = in_scenario(study.result.case.origin.scenario)
    is_chosen = len(study.worst.scenarios) > 1
    return [page.paragraph(f"What follows is{where}, which is the worst.")] * is_chosen


def _limits(study: FullStudy) -> list[str]:
    if not (compliance := study.worst.compliance) or not study.is_distorted:
        return []
    tables = _tables(limits_table(compliance, 10), violations_table(compliance))
    return _drawn(study, {"limits": limits_figure(compliance)}) + tables


def _connection(study: FullStudy) -> list[str]:
    if not (found := study.connection) or not study.is_distorted:
        return []
    parts = _drawn(study, {"pcc": pcc_figure(found)}) + _tables(*pcc_tables(found))
    said = limits_remarks(study.worst.compliance) if study.worst.compliance else []
    remarks = [text for text in found.remarks if text not in said]
    return [*parts, page.bullets("Method", remarks)]


def _equipment(study: FullStudy) -> list[str]:
    parts = _tables(*duty_tables(study.worst.duty))
    if study.result.branches.names:
        parts += _which_scenario(study) + _tables(branch_table(study.result, 15))
    return parts


def _resonances(study: FullStudy) -> list[str]:
    scans = study.scans
    if not scans or not (study.wishes.node or any(each.resonances for each in scans.values())):
        return []
    if len(scans) > 1:
        figure, table = overlay_figure(scans), scenario_resonance_table(scans)
    else:
        [scan] = scans.values()
        figure, table = scan_figure(scan), resonance_table(scan)
    return [*_drawn(study, {"scan": figure}), page.table(table)]


def _spectra(study: FullStudy) -> list[str]:
    result = study.result
    parts = _which_scenario(study)
    if study.wishes.summation:
        parts.append(page.paragraph("These are phasors with the case's angles, and not summed."))
    parts += _tables(*result_tables(result))
    if study.is_distorted:
        figures = {"spectra": spectra_figure(result), "waveforms": waveform_figure(result)}
        parts += _drawn(study, figures)
    return parts


def _notes(study: FullStudy, first_page: Summary) -> list[str]:
    """What the summary had no room for."""
    compliance, said = study.worst.compliance, first_page.said + first_page.left
    remarks = [*(limits_remarks(compliance) if compliance else ()), *study.worst.duty.remarks]
    folder = study.case.origin.file.removesuffix(PurePath(study.case.origin.file).name)
    warnings = [text.replace(folder, "") if folder else text for text in study.warnings]
    return [
        page.bullets("Further assumptions", first_page.left),
        page.bullets("Scope of the verdicts", [text for text in remarks if text not in said]),
        page.bullets("Warnings", warnings),
    ]


def _checks(study: FullStudy) -> list[str]:
    result, others = study.result, study.others
    parts = []
    if study.verification:
        parts += [page.verdict(*each) for each in study.verdicts if each.topic == "Simulation"]
        parts += _drawn(study, verification_figures(study.verification))
        parts += _tables(*verification_tables(study.verification))
    if study.stability:
        fits = [] if study.verification else fit_tables(study.stability.fits)
        parts += _tables(stability_table(study.stability), *fits)
    if others:
        text = "The study uses the method coupled, which solves the converters with the grid."
        parts.append(page.paragraph(" ".join([text, *(_METHODS[x.method] for x in others)]), False))
        differences = [each for other in others for each in largest_differences(result, other)]
        parts += _tables(comparison_table([result, *others]))
        parts += _drawn(study, comparison_figures([result, *others]))
        parts += _tables(difference_table(differences, result.method))
    return _which_scenario(study) + parts if parts else []


def _inputs(study: FullStudy) -> list[str]:
    parts = _tables(_origin(study.result))
    if len(study.worst.scenarios) > SCENARIOS_SHOWN:
        parts += _tables(scenario_table(study))
    return parts + _listing(study.case)


def _origin(result: Result) -> Table:
    case = result.case
    facts = [
        ["File", PurePath(case.origin.file).name],
        ["SHA-256", case.origin.sha256],
        ["Version", f"hpf {__version__}"],
        [
            "Method",
            f"{result.method}, {result.iterations} iterations, residual {result.residual:.1e}",
        ],
        ["Orders", f"solved to {result.solved_harmonic}, reported to {result.max_harmonic}"],
    ]
    return Table("Origin", ["", ""], facts, 2)


def _listing(case: Case) -> list[str]:
    data, cut = case_data(case), []
    data.pop("standard", None)
    data.pop("project", None)
    for key, section in data.items():
        if isinstance(section, list | dict) and len(section) > _LISTED:
            cut.append(f"{_LISTED} of {len(section):,} {key}")
            data[key] = (
                section[:_LISTED]
                if isinstance(section, list)
                else dict(list(section.items())[:_LISTED])
            )
    text = dump_yaml(data)
    if len(text) > _LISTED_CHARACTERS:
        text, cut = text[:_LISTED_CHARACTERS], [*cut, f"{_LISTED_CHARACTERS:,} characters"]
    note = [page.paragraph(f"Shortened to the first {', '.join(cut)}.")] if cut else []
    return [*note, page.listing(text)]
