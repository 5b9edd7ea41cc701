"""Generic inverters in place of another tool's generation."""

from hpfcli.importers.draft import Draft, Entry, tidy

_LOW_VOLTAGE_V = 1000


def add_inverter(
    draft: Draft,
    name: str,
    node: str,
    *,
    rated_kva: float,
    rated_v: float,
    injected_kva: complex,
    phases: str | list[str] = "abc",
    neutral: str | None = None,
) -> None:
    """A grid-following unit that injects `P + jQ`, in kW and kvar.

    `phases` is `abc` with `rated_v` from line to line. Or it is one conductor, or the two that a
    single-phase unit lies between, with `rated_v` across the unit. A rating that is unknown (0),
    or below the power, becomes that power.
    """
    if not rated_kva and not injected_kva:
        draft.note("left out, as they have neither a rating nor a power", name)
        return
    if abs(injected_kva) > rated_kva * (1 + 1e-6):
        draft.note("inverters rated at their power, as no rating covers it", name)
        rated_kva = abs(injected_kva)
    elif abs(injected_kva) > rated_kva:  # by what the other tool's iteration leaves
        injected_kva *= rated_kva / abs(injected_kva)
    count = 3 if len(phases) == 3 else 1
    kind: Entry = {"model": "inverter", "phases": count, "rated_kva": rated_kva, "rated_v": rated_v}
    if count == 1:
        kind["dc_control"] = {}  # its ripple is the main cause of a third harmonic
    entry = {
        "node": node,
        "type": _type_name(draft, tidy(kind)),
        "phases": phases if count == 1 else None,
        "neutral": neutral if len(phases) == 1 else None,
        "p_kw": injected_kva.real,
        "q_kvar": injected_kva.imag,
    }
    draft.add("ciders", name, entry)
    draft.changed("generation became generic inverters")
    draft.note("generic inverters of their rating, at their solved power", name)
    if rated_v > _LOW_VOLTAGE_V:
        draft.note("inverters above 1 kV, which each stand for a unit with its transformer", name)


def _type_name(draft: Draft, kind: Entry) -> str:
    name = f"inverter-{kind['phases']}ph-{kind['rated_kva']:.6g}kva-{kind['rated_v']:.6g}v"
    if draft.data.get("cider_types", {}).get(name) == kind:
        return name
    return draft.define("cider_types", name, kind)
