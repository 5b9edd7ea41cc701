"""Results in a folder with no record, as an older hpf left them, known by name and content."""

import re
from pathlib import Path

from hpfcli.choices import METHODS
from hpfcli.output.record import Entry

_HEAD_BYTES = 2**16
_REPORT_BYTES = 2**26
_HASH = re.compile(rb'"(?:case|study)_sha256": ?"([0-9a-f]{64})"|SHA-256\D{0,80}?>([0-9a-f]{64})<')
_JSON = rb'\{\s*"format": ?1,\s*"version":'
_SPECTRA = b"quantity,element,phase,h,rms,"
_LIMITS = b"quantity,element,h,value_percent,"
_RUN = {
    "result.json": _JSON,
    "spectra.csv": _SPECTRA,
    "thd.csv": b"quantity,element,thd_percent,",
    "powers.csv": b"element,kind,node,p_kw,",
    "dc_links.csv": b"element,mean_v,",
}
_EQUIPMENT = {"equipment.csv": b"element,kind,quantity,value,"}
_BRANCHES = {
    "branches.csv": b"element,kind,node,phase,h,",
    "branch_totals.csv": b"element,kind,node,phase,rms_a,",
    "losses.csv": b"element,kind,total_kw,",
    "unbalance.csv": b"node,unbalance_percent,",
}


def _figures(*names: str) -> dict[str, bytes]:
    starts = {"svg": rb'<\?xml.*<g id="figure_1">', "png": b".PNG.*Matplotlib", "pdf": b"%PDF"}
    return {f"{name}.{suffix}": start for name in names for suffix, start in starts.items()}


# By command, how each of its files starts. Of two commands with one file, the first gets it.
_FILES: dict[str, dict[str, bytes]] = {
    "limits": {"limits.json": _JSON, "limits.csv": _LIMITS} | _EQUIPMENT,
    "run": _RUN
    | _BRANCHES
    | _EQUIPMENT
    | {"limits.csv": _LIMITS}
    | _figures("grid", "spectra", "waveforms", "limits"),
    "compare": {f"{method}/{name}": start for method in METHODS for name, start in _RUN.items()}
    | {"comparison.csv": b"quantity,element,thd_percent_"}
    | _figures("methods-voltage", "methods-current"),
    "verify": {
        "verify.json": _JSON,
        "kpi.csv": b"quantity,element,h,e_abs_pu,",
        "kpi_by_kind.csv": b"[^\n]*class_05_percent",
        "time-domain/spectra.csv": _SPECTRA,
    }
    | _figures("verify-spectra", "verify-errors"),
    "stability": {"stability.json": _JSON, "modes.csv": b"real_per_s,frequency_hz,"},
    "scan": {
        "scan.json": _JSON,
        "scan.csv": b"node,at,component,",
        "resonances.csv": b"kind,component,",
    }
    | _figures("scan"),
    "report": {"report.html": b"<!.*Harmonic study by hpf"},
    "sweep": {"sweep.json": _JSON, "sweep.csv": b"variant,"} | _figures("sweep"),
    "batch": {"summary.json": _JSON},
}
# These do not say which case they are of.
_ANONYMOUS: dict[str, dict[str, bytes]] = {
    "contributions": {"contributions.csv": b"node,h,element,kind,"},
    "admittance": {
        "device.yaml": b"# A converter near one operating point",
        "admittance.csv": b"h,phase,from_h,",
        "norton.csv": b"h,phase,current_a,",
    }
    | _figures("admittance"),
}


def unrecorded_results(folder: Path) -> list[Entry]:
    """A command's files count only where one of them, its JSON or its page, is surely hpf's."""
    entries: list[Entry] = []
    for command, starts in _FILES.items():
        taken = {name for each in entries for name in each.files}
        heads = {name: head for name, head in _heads(folder, starts).items() if name not in taken}
        witnesses = [head for name, head in heads.items() if name.endswith((".json", ".html"))]
        if witnesses:
            hashes = {_hash_in(head) for head in witnesses}
            known = hashes.pop() if len(hashes) == 1 else ""
            case, study = ("", known) if command == "sweep" else (known, "")
            entries.append(Entry(command, case, study, dict.fromkeys(heads)))
    if cases := {each.case for each in entries}:
        case = cases.pop() if len(cases) == 1 else ""
        for command, starts in _ANONYMOUS.items():
            if heads := _heads(folder, starts):
                entries.append(Entry(command, case, files=dict.fromkeys(heads)))
    return entries


def _hash_in(head: bytes) -> str:
    found = _HASH.search(head)
    return (found[1] or found[2]).decode() if found else ""


def _heads(folder: Path, starts: dict[str, bytes]) -> dict[str, bytes]:
    heads = {}
    for name, start in starts.items():
        try:
            if not (folder / name).is_file():
                continue
            with (folder / name).open("rb") as file:
                head = file.read(_REPORT_BYTES if name.endswith(".html") else _HEAD_BYTES)
        except OSError:
            continue
        if re.match(start, head, re.DOTALL):
            heads[name] = head
    return heads
