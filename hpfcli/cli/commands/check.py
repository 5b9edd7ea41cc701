from pathlib import Path

import click

from hpfcli.cli import options
from hpfcli.errors import Fault, InputError


@click.command("check")
@click.argument("paths", metavar="CASE...", type=options.PATH, nargs=-1, required=True)
@options.scenario_option
def command(paths: tuple[Path, ...]) -> None:
    """Check case files, without solving them."""
    from hpfcli.case.findings import singular
    from hpfcli.case.load import check_catalogue, load_case
    from hpfcli.case.schema.case import ELEMENT_SECTIONS
    from hpfcli.grid.datasheets import datasheet_types
    from hpfcli.plausibility.review import review_case
    from hpfcli.report import terminal

    faults: list[Fault] = []
    for path in paths:
        try:
            if names := check_catalogue(path):
                terminal.say(f"{path}: ok (for a case to include: {', '.join(names)})")
                continue
            case = load_case(path)
            if (scenario := options.chosen_scenario()) is not None:
                case = case.in_scenario(scenario)
        except InputError as error:
            faults += error.faults
            continue
        findings, assumptions = review_case(case)
        for warning in (*case.origin.warnings, *findings, *assumptions):
            terminal.warn(warning)
        used = {each.spectrum for each in case.sources} | case.current_spectra
        used |= {name for source in case.sources for name in source.phase_spectra.values()}
        orders = {row.h for name in used & case.spectra.keys() for row in case.spectra[str(name)]}
        types = {cider.type for cider in case.ciders}
        for name, kind in datasheet_types(case).items():
            orders.update(row.h for row in kind.emitted(case.spectra) if name in types)
        for warning in case.unreported(orders):
            terminal.warn(f"{path}: {warning}")
        counts = {section: len(getattr(case, section)) for section in ELEMENT_SECTIONS}
        parts = [
            f"{n} {singular(section) if n == 1 else section.replace('ciders', 'converters')}"
            for section, n in counts.items()
            if n
        ]
        if count := len(case.scenarios):
            parts.append(f"{count} scenario{'s' * (count > 1)}")
        doubts = f", but see {len(findings)} finding{'s' * (len(findings) > 1)}" * bool(findings)
        terminal.say(f"{path}: ok ({', '.join(parts)}){doubts}")
    if faults:
        raise InputError(faults)
