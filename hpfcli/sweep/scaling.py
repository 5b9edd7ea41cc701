"""Elements that act as so many of themselves in parallel."""

from typing import Any

from hpfcli.case.energised import energised
from hpfcli.case.schema import Case
from hpfcli.case.schema.case import RESOURCE_SECTIONS
from hpfcli.sweep.schema import Search, name_matches

# Every key ends in its unit, which tells how it goes with the number of units.
_GROWS = ("kw", "kvar", "kva", "a", "s", "uf")
_SHRINKS = ("ohm", "mh")


def scalable(case: Case) -> dict[str, tuple[str, Any]]:
    """By name, the section and the element. What holds a voltage is not among them."""
    return {
        each.name: (section, each)
        for section in RESOURCE_SECTIONS
        for each in getattr(case, section)
        if section != "sources" and not (section == "ciders" and each.voltage_ln_v)
    }


def chosen_ratings(case: Case, search: Search) -> dict[str, float]:
    """The energised elements that the search scales, with their kVA."""
    return {
        name: _rated_kva(case, section, element)
        for name, (section, element) in scalable(energised(case)).items()
        if any(name_matches(name, pattern) for pattern in _patterns(search, section))
    }


def _patterns(search: Search, section: str) -> list[str]:
    return search.elements + search.converter_patterns * (section == "ciders")


def _rated_kva(case: Case, section: str, element: Any) -> float:
    if section == "ciders":
        return case.cider_types[element.type].rated_kva
    if section == "rectifiers":
        return (element.rated_kw or element.p_kw) * element.count
    if section in ("motors", "generators"):
        return element.rated_va / 1e3
    if section == "loads":
        return abs(element.power_va) / 1e3
    return getattr(element, "kvar", 0.0)  # a measured device has no rating


def scaled_type(kind: dict[str, Any], factor: float) -> dict[str, Any]:
    count = kind.get("parallel", 1) * factor
    return kind | {"rated_kva": kind["rated_kva"] * factor, "parallel": count}


def scaled_element(data: Any, factor: float, key: str = "") -> Any:
    if isinstance(data, dict):
        return {name: scaled_element(value, factor, name) for name, value in data.items()}
    if isinstance(data, list):
        return [scaled_element(each, factor) for each in data]
    if not isinstance(data, int | float):
        return data
    unit = key.rpartition("_")[2]
    return data * factor if unit in _GROWS else data / factor if unit in _SHRINKS else data


def scaled_case(
    data: dict[str, Any], chosen: set[str], scale: float, by_number: bool, most_copies: int
) -> dict[str, Any]:
    """By number, a converter becomes up to `most_copies` converters, which can swing against each
    other, and a rectifier's `count` grows."""

    def scaled(section: str, element: dict[str, Any]) -> dict[str, Any]:
        if element["name"] not in chosen:
            return element
        if section == "rectifiers" and by_number:
            return element | {"count": element.get("count", 1) * round(scale)}
        return scaled_element(element, scale)

    sections = data.keys() & set(RESOURCE_SECTIONS) - {"ciders"}
    changed = {section: [scaled(section, each) for each in data[section]] for section in sections}
    if data.get("ciders"):
        copies = min(round(scale), most_copies) if by_number else 1
        changed |= _scaled_converters(data, chosen, copies, scale / copies)
    return data | changed


def _scaled_converters(
    data: dict[str, Any], chosen: set[str], copies: int, size: float
) -> dict[str, Any]:
    types, ciders = dict(data["cider_types"]), []
    for cider in data["ciders"]:
        if cider["name"] not in chosen:
            ciders.append(cider)
            continue
        kind = cider["type"] if size == 1 else f"{cider['type']} x{size:.6g}"
        types[kind] = scaled_type(types[cider["type"]], size)
        names = [cider["name"] + f" #{copy + 1}" * bool(copy) for copy in range(copies)]
        ciders += [scaled_element(cider, size) | {"type": kind, "name": name} for name in names]
    return {"cider_types": types, "ciders": ciders}
