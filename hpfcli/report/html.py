"""The report: what goes on the page, and in which order."""

from pathlib import PurePath

from hpfcli.case.writer import case_data, dump_yaml
from hpfcli.output.limits import limits_remarks
from hpfcli.report import page
from hpfcli.report.dynamics import stability_table, verification_tables
from hpfcli.report.frequency import resonance_table
from hpfcli.report.limits import limits_table
from hpfcli.report.plots.dynamics import verification_figures
from hpfcli.report.plots.frequency import scan_figure
from hpfcli.report.plots.spectra import comparison_figures, result_figures
from hpfcli.report.result_tables import comparison_table, difference_table, result_tables
from hpfcli.report.tables import Table
from hpfcli.result import Result
from hpfcli.studies.compare import largest_differences
from hpfcli.studies.full import FullStudy
from hpfcli.version import __version__

_CAPTIONS = {
    "grid": "The grid from its source outwards. Lengths are not to scale.",
    "limits": "The nodes nearest to a limit, each in its worst phase.",
    "spectra": "The harmonics of the most distorted node and resources.",
    "waveforms": "One period of the same quantities.",
    "methods-voltage": "Voltages by each method. Angles of phasors below 0.001 p.u. are left out.",
    "methods-current": "Currents by each method.",
    "verify-spectra": "The harmonic solution beside the simulation.",
    "verify-errors": "The largest error at each order, by kind of resource.",
    "scan": "Driving-point impedance, with the converters at their operating point.",
}
_LISTED = 60  # entries of each section of the inputs
_LISTED_CHARACTERS = 40_000


def report_html(study: FullStudy) -> bytes:
    result, others = study.result, study.others
    figures = result_figures(result, study.compliance) | comparison_figures([result, *others])
    figures |= {"scan": scan_figure(study.scan)} if study.scan else {}
    figures |= verification_figures(study.verification) if study.verification else {}

    def drawn(*names: str) -> list[str]:
        return [page.figure(name, figures[name], _CAPTIONS[name]) for name in names]

    def tables(*contents: Table) -> list[str]:
        return list(map(page.table, contents))

    nodes, *resources = result_tables(result)
    sections = {"Verdicts": [page.verdict(kind, text) for kind, text in study.verdicts]}
    sections["Grid"] = drawn("grid") + tables(nodes)
    if study.compliance:
        sections["Verdicts"] += map(page.paragraph, limits_remarks(study.compliance))
        sections["Limits"] = drawn("limits") + tables(limits_table(study.compliance))
    sections["Spectra"] = drawn("spectra") + tables(*resources)
    sections["Waveforms"] = drawn("waveforms")
    differences = [each for other in others for each in largest_differences(result, other)]
    sections["Methods"] = tables(comparison_table([result, *others]))
    sections["Methods"] += drawn("methods-voltage", "methods-current")
    sections["Methods"] += (
        tables(difference_table(differences, result.method)) if differences else []
    )
    if study.scan:
        sections["Resonances"] = drawn("scan") + tables(resonance_table(study.scan))
    if study.verification:
        sections["Time domain"] = drawn("verify-spectra", "verify-errors")
        sections["Time domain"] += tables(*verification_tables(study.verification))
    if study.stability:
        sections["Stability"] = tables(stability_table(study.stability))
    sections["Inputs"] = _inputs(result)
    return page.page(result.case.name, f"Harmonic study by hpf {__version__}", sections)


def _inputs(result: Result) -> list[str]:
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
    data, cut = case_data(case), []
    data.pop("standard", None)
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
    return [page.table(Table("Origin", ["", ""], facts, 2)), *note, page.listing(text)]
