"""From another tool's file to the text of a case, with what there is to say about it."""

import textwrap
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from hpfcli.case.writer import dump_yaml
from hpfcli.errors import Fault, InputError
from hpfcli.extras import require_extra
from hpfcli.importers.agreement import Verdict, check
from hpfcli.importers.causes import by_cause, counted
from hpfcli.importers.draft import Draft, Options
from hpfcli.importers.opendss.recognise import is_script
from hpfcli.importers.stamp import HEADING, stamped

_NAMES_SHOWN = 8


@dataclass(frozen=True)
class Imported:
    text: str
    warnings: list[str]
    verdict: Verdict


def import_model(path: Path, options: Options) -> Imported:
    try:
        draft = _draft(path, options)
        _refuse_dropped(draft, options)
        case = draft.finish()
    except InputError as error:
        raise InputError(by_cause(error.faults)) from None
    verdict = check(draft, case)
    remarks: dict[str, list[str]] = {}
    for name, why in draft.dropped.items():
        remarks.setdefault(f"left out, though they conduct, as {why}", []).append(name)
    remarks |= draft.notes
    if options.inverters and not case.ciders:
        remarks["--inverters changes nothing, as it finds no solar or storage unit in"] = [
            path.name
        ]
    comment = [f"{HEADING} {path.name}.", "WARNING: " * verdict.is_warning + verdict.text]
    comment += [f"{remark}: {', '.join(names)}" for remark, names in remarks.items()]
    wrapped = (
        line
        for text in comment
        for line in textwrap.wrap(text, 98, subsequent_indent="  ", break_on_hyphens=False)
    )
    warnings = [f"{remark}: {counted(names, _NAMES_SHOWN)}" for remark, names in remarks.items()]
    return Imported(stamped(dump_yaml(draft.data, "\n".join(wrapped))), warnings, verdict)


def _refuse_dropped(draft: Draft, options: Options) -> None:
    if draft.dropped and not options.allow_drop:
        anywhere, hint = (str(draft.path), 0), "--allow-drop leaves it out"
        raise InputError(
            Fault(f"cannot be carried over: {why}", *draft.places.get(name, anywhere), name, hint)
            for name, why in draft.dropped.items()
        )


def _draft(path: Path, options: Options) -> Draft:
    if not path.is_file():
        raise InputError(Fault("no such file", str(path)))
    if is_script(path):
        if not find_spec("opendssdirect"):  # importing it is slow, and only its engine is needed
            require_extra("opendssdirect", "opendss", "importing from OpenDSS")
        from hpfcli.importers.opendss.circuit import import_opendss

        return import_opendss(path, options)
    if path.suffix.lower() == ".json":
        require_extra("pandapower", "pandapower", "importing from pandapower")
        from hpfcli.importers.pandapower.net import import_pandapower

        return import_pandapower(path, options)
    hint = (
        "hpf imports OpenDSS scripts (.dss), pandapower networks (.json), and measurements "
        "(.csv, .txt, .xlsx, .cfg, .cff)"
    )
    raise InputError(Fault("unknown kind of file", str(path), hint=hint))
