"""Which columns are the voltage and the current: by the options, or else by their names."""

from dataclasses import replace
from fnmatch import fnmatchcase

from hpfcli.errors import did_you_mean
from hpfcli.importers.measured.job import QUANTITIES, Job, quoted
from hpfcli.importers.measured.labels import Label, Unit, unit_named, without_unit

PAIRS = ("ab", "bc", "ca")


def named_columns(text: str, names: list[str], job: Job) -> list[tuple[list[int], Unit | None]]:
    """For each item of an option such as `CH1:kV,3,U*`, its columns and any unit."""
    items = [text] if _matching(text, names) else text.split(",")
    found = []
    for item in map(str.strip, items):
        name, _, symbol = item.rpartition(":")
        unit = unit_named(symbol) if name and not _matching(item, names) else None
        name = name if unit else item
        if not (places := _matching(name, names)):
            hint = did_you_mean(name, names) or f"there are {quoted(names)}"
            raise job.unrecognised(f"there is no column '{name}'", hint=hint)
        found.append((places, unit))
    return found


def _matching(name: str, names: list[str]) -> list[int]:
    wanted = name.strip().casefold()
    folded = [each.casefold() for each in names]
    if wanted in folded:
        return [place for place, each in enumerate(folded) if each == wanted]
    if wanted.isdecimal() and len(wanted) < 9:
        return [int(wanted) - 1] if 0 < int(wanted) <= len(names) else []
    if "*" in wanted:
        pattern = wanted.replace("[", "[[]")
        return [place for place, each in enumerate(folded) if fnmatchcase(each, pattern)]
    return [place for place, each in enumerate(names) if without_unit(each)[0] == wanted]


def with_options(labels: list[Label], names: list[str], job: Job) -> list[Label]:
    """An option makes its columns the only ones of its quantity. Three items are a, b and c."""
    labels = list(labels)
    chosen: dict[int, Label] = {}
    for quantity in QUANTITIES:
        text = getattr(job.choices, quantity)
        if text is None:
            continue
        items = [] if text.casefold() == "none" else named_columns(text, names, job)
        phases = {labels[places[0]].phase for places, _ in items}
        for number, (places, unit) in enumerate(items):
            if unit and unit.kind not in (quantity, "percent", "angle"):
                raise job.refusal(f"--{quantity}: that is no unit of a {quantity}")
            for place in places:
                if place in chosen:
                    raise job.refusal(f"column '{names[place]}' is chosen twice")
                label = replace(labels[place], unit=unit or labels[place].unit)
                is_angle = label.role == "angle" or (unit and unit.kind == "angle")
                phase = label.phase * (label.phase != "n")
                if len(items) == 3:
                    phase = (PAIRS if phases == set(PAIRS) else "abc")[number]
                role = "angle" if is_angle else "size"
                chosen[place] = Label(role, quantity, phase, label.unit, False, label.is_peak)
        for place, label in enumerate(labels):
            if label.quantity == quantity and (label.role == "size" or not items):
                labels[place] = Label("other")
    return [chosen.get(place, label) for place, label in enumerate(labels)]


def wanted_phases(phases: set[str], quantity: str, job: Job) -> list[str]:
    """Phases to neutral come before those between lines, and both before an unnamed one."""
    groups: list[tuple[str, ...]] = [("a", "b", "c"), PAIRS, ("",)]
    for group in groups:
        if present := [phase for phase in group if phase in phases]:
            break
    wanted = job.choices.phase
    if wanted is None or present in ([], [""]):
        return present
    if only := [phase for phase in present if phase[0] == wanted]:
        return only
    raise job.refusal(f"the {quantity} has no phase {wanted}, only {', '.join(present)}")


def refuse_rivals(rivals: list[str], quantity: str, job: Job, line: int = 0) -> None:
    if len(rivals) > 1:
        message = f"cannot tell which column is the {quantity}: {quoted(rivals)}"
        hint = "choose with --voltage and --current, by name or by number"
        raise job.refusal(message, line, hint)
