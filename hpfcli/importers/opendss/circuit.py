"""An OpenDSS script -> a case."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hpfcli.errors import InputError
from hpfcli.importers.draft import Draft, Options, Unsupported
from hpfcli.importers.opendss.branches import BranchImporter
from hpfcli.importers.opendss.crashes import traced
from hpfcli.importers.opendss.element import Element
from hpfcli.importers.opendss.forming import forms_grid
from hpfcli.importers.opendss.generation import add_as_inverter, add_generation
from hpfcli.importers.opendss.loads import add_load
from hpfcli.importers.opendss.process import EngineStopped, engine_process
from hpfcli.importers.opendss.solved import BRANCHES, GENERATION, INVERTERS, Solved
from hpfcli.importers.opendss.sources import add_current_source, add_voltage_source
from hpfcli.importers.opendss.spectra import Spectra
from hpfcli.importers.opendss.transformers import add_transformer
from hpfcli.importers.opendss.unfed import feed_islands, tie_loose_conductors


def import_opendss(path: Path, options: Options) -> Draft:
    try:
        with engine_process(path, options.time_limit) as engine, np.errstate(all="ignore"):
            solved = Solved(engine, path)
            draft = _draft(solved, options)
            if draft.data.get("ciders") and not draft.dropped:
                draft.unchanged = _draft(solved, replace(options, inverters=False))
    except EngineStopped as stopped:
        raise traced(stopped, path, options.time_limit) from None
    return draft


def _draft(solved: Solved, options: Options) -> Draft:
    draft = Draft(solved.path, "OpenDSS", options)
    name = solved.name[:200].strip() or solved.path.stem
    draft.data |= {
        "format": 1,
        "name": name,
        "frequency_hz": solved.frequency_hz,
        "max_harmonic": 25,
    }
    draft.notes = {remark: list(subjects) for remark, subjects in solved.notes.items()}
    draft.reference, draft.unchecked = solved.voltages, solved.unchecked
    draft.without_leftover = solved.without_leftover
    draft.nominal_v, draft.places = solved.nominal_v, solved.places
    draft.dropped = dict.fromkeys(solved.unknown, "hpf has no such element")
    inverters = [each for each in solved.elements if options.inverters and _follows_grid(each)]
    branches, spectra = BranchImporter(draft, solved), Spectra(solved, draft)
    # Sources come first, so that they keep their names.
    for element in sorted(solved.elements, key=lambda each: each.kind != "vsource"):
        try:
            if not (options.inverters and _follows_grid(element)):
                _add(draft, element, branches, spectra)
        except Unsupported as reason:
            draft.dropped[element.full_name] = str(reason)
        except InputError:
            raise
        except (ValueError, ArithmeticError):
            draft.dropped[element.full_name] = "one of its values is zero or out of range"
    branches.tabulate(range(2, max(options.table_orders, draft.data["max_harmonic"]) + 1))
    feed_islands(draft)
    draft.remove_dead_parts()
    tie_loose_conductors(draft)
    if inverters and (options.allow_drop or not draft.dropped):
        nominal_v = draft.nominal_voltages()
        for element in inverters:
            add_as_inverter(draft, element, nominal_v)
    return draft


def _follows_grid(element: Element) -> bool:
    return element.kind in INVERTERS and not forms_grid(element)


def _add(draft: Draft, element: Element, branches: BranchImporter, spectra: Spectra) -> None:
    if element.kind in BRANCHES:
        branches.add(element)
    elif element.kind in GENERATION:
        add_generation(draft, element, spectra)
    elif element.kind == "load":
        add_load(draft, element, spectra)
    elif element.kind == "vsource":
        add_voltage_source(draft, element, spectra, branches)
    elif element.kind == "isource":
        add_current_source(draft, element, spectra)
    else:
        add_transformer(draft, element)
