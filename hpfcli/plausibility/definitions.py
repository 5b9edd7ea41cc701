"""Spectra and types that nothing uses, which often means that an element forgot to name one."""

from collections.abc import Collection

from hpfcli.case.schema import Case
from hpfcli.case.schema.case import ELEMENT_SECTIONS
from hpfcli.plausibility.doubts import Doubts

_HINTS = {
    "spectra": "a load or source distorts only if its `spectrum` names one",
    "line_types": "check the `type` of the lines",
    "cider_types": "check the `type` of the converters",
}


def check_definitions(case: Case, doubts: Doubts) -> None:
    if case.origin.keeps_spares:
        return
    spectra = {load.spectrum for load in case.loads}
    spectra |= {kind.named_spectrum for kind in case.cider_types.values()}
    for source in case.sources:
        spectra |= {source.spectrum, *source.phase_spectra.values()}
    used: dict[str, Collection[str | None]] = {
        "spectra": spectra,
        "line_types": {line.type for line in case.lines},
        "cider_types": {cider.type for cider in case.ciders},
    }
    unused = [(key, name) for key in used for name in getattr(case, key) if name not in used[key]]
    if not unused:
        return
    # An included file with no element is a catalogue, of which a case takes what it needs.
    places = case.origin.places
    files = {file for section in ELEMENT_SECTIONS for file, _ in places.get(section, ())}
    for subject in unused:
        if case.origin.place(*subject)[0] in (case.origin.file, *files):
            doubts.add(f"unused {subject[0]}", subject, "nothing uses it", _HINTS[subject[0]])
