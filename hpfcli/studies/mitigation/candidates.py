"""What is searched: the shapes of each kind, each of 1 kvar, and the ladder of sizes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product
from math import floor, log10

import numpy as np

from hpfcli.arrays import Array
from hpfcli.choices import FILTER_KINDS
from hpfcli.studies.mitigation.designs import Branch, Design

SINGLE_KINDS, COMBINED_KINDS = FILTER_KINDS[:4], FILTER_KINDS[4:]
DETUNING_PERCENT = (5.67, 7, 14)
LOWEST_ORDER, HIGHEST_ORDER = 2.5, 50
_REACTOR_X_OVER_R = 50  # at the fundamental, as a detuned bank has by default
_QUALITIES = {
    "single-tuned": (20, 50),
    "high-pass": (0.7, 1, 1.5, 2, 3, 5, 10),
    "c-type": (0.7, 1, 1.5, 2, 3, 5, 10),
}
_TUNING_STEP = {"single-tuned": 1.015, "high-pass": 1.04, "c-type": 1.04}
_MOST_LOSS = 0.02  # at the fundamental, in kW for each kvar
# In a combination
_TUNED_BELOW = (0.9, 0.94, 0.97)
_TUNED_QUALITY, _HIGH_PASS_QUALITIES = 30, (2, 5)
_LEAST_SHARE = 0.05
_SPLITS: dict[int, list[tuple[float, ...]]] = {
    2: [(x / 100, 1 - x / 100) for x in (10, 20, 35, 50, 65, 80, 90)],
    3: [(a / 6, b / 6, (6 - a - b) / 6) for a in range(1, 5) for b in range(1, 6 - a)],
}
# The leading digits of the sizes, in steps of at most 2.5 %
_LADDER = np.r_[100:200:2, 200:500:5, 500:1000:10] / 100


def shapes(kind: str, worst_orders: Sequence[int], highest: int) -> list[Design]:
    """Combinations are tuned near the `worst_orders`, and the others up to `highest`."""
    if kind in COMBINED_KINDS:
        found = _combined(2 + COMBINED_KINDS.index(kind), sorted(worst_orders))
    elif kind == "detuned":
        found = _detuned()
    else:
        found = _single("single-tuned" if kind == "tuned" else kind, highest)
    return [Design(kind, each) for each in found if not any(map(_is_lossy, each))]


def _detuned() -> Iterator[tuple[Branch, ...]]:
    for percent in DETUNING_PERCENT:
        order = round((100 / percent) ** 0.5, 4)
        yield (Branch("single-tuned", 1, order, round(_REACTOR_X_OVER_R * order)),)


def _single(circuit: str, highest: int) -> Iterator[tuple[Branch, ...]]:
    steps = np.log(max(highest, 3) / LOWEST_ORDER) / np.log(_TUNING_STEP[circuit])
    for order in np.geomspace(LOWEST_ORDER, max(highest, 3), int(steps) + 2).tolist():
        for quality in _QUALITIES[circuit]:
            yield (Branch(circuit, 1, float(f"{order:.3g}"), quality),)


def _combined(count: int, orders: Sequence[int]) -> Iterator[tuple[Branch, ...]]:
    """The highest branch may be a high-pass one."""
    for chosen in combinations(orders, count):
        options = [
            [("single-tuned", round(h * below, 2), _TUNED_QUALITY) for below in _TUNED_BELOW]
            for h in chosen
        ]
        options[-1] += [("high-pass", float(chosen[-1]), each) for each in _HIGH_PASS_QUALITIES]
        for circuits, split in product(product(*options), _SPLITS[count]):
            pairs = zip(circuits, _whole(split), strict=True)
            yield tuple(Branch(kind, share, h, quality) for (kind, h, quality), share in pairs)


def neighbours(design: Design) -> list[Design]:
    """Shapes near that of a design, in finer steps."""
    if design.kind == "detuned":
        return []
    is_single = len(design.branches) == 1
    options = [list(_near(each, design.kvar, is_single)) for each in design.branches]
    found: dict[tuple[Branch, ...], None] = {}
    for branches in product(*options):
        total = sum(each.kvar for each in branches)
        shares = _whole([each.kvar / total for each in branches])
        if min(shares) >= _LEAST_SHARE and not any(map(_is_lossy, branches)):
            pairs = zip(branches, shares, strict=True)
            found[tuple(replace(each, kvar=share) for each, share in pairs)] = None
    return [Design(design.kind, each) for each in found]


def _near(branch: Branch, kvar: float, is_single: bool) -> Iterator[Branch]:
    """A single branch varies its tuning and quality, and one of several its tuning and share."""
    order, quality, usual = branch.tuning_order, branch.quality, _QUALITIES[branch.type]
    if is_single:
        tunings = [order * (1 + step / 200) for step in range(-6, 7)]
        qualities = [quality * each for each in (0.7, 0.85, 1, 1.2, 1.4)]
        shares = [1.0]
    else:
        tunings, qualities = [order * each for each in (0.985, 1, 1.015)], [quality]
        shares = [branch.kvar / kvar * each for each in (0.88, 1, 1.13)]
    for share, tuning, each in product(shares, tunings, qualities):
        if LOWEST_ORDER <= tuning <= HIGHEST_ORDER:
            within = min(max(each, usual[0]), usual[-1])
            yield Branch(branch.type, share, float(f"{tuning:.3g}"), float(f"{within:.2g}"))


def _whole(shares: Sequence[float]) -> list[float]:
    """In whole per cent that add up."""
    rounded = [round(each, 2) for each in shares[:-1]]
    return [*rounded, round(1 - sum(rounded), 2)]


def _is_lossy(branch: Branch) -> bool:
    x_l = 1 / (branch.tuning_order**2 - 1)
    if branch.type == "single-tuned":
        return x_l * branch.tuning_order / branch.quality > _MOST_LOSS
    bridged = branch.tuning_order * branch.quality  # R over the reactor's reactance
    return branch.type == "high-pass" and x_l * bridged / (1 + bridged**2) > _MOST_LOSS


def sizes(least: float, most: float) -> Array:
    """The two ends, and the round numbers between them."""
    decades = 10.0 ** np.arange(floor(log10(least)), floor(log10(most)) + 1)
    ladder = np.array([float(f"{each:.3g}") for each in np.outer(decades, _LADDER).ravel()])
    return np.unique([least, *ladder[(ladder > least) & (ladder < most)], most])
