"""The loading of phases and neutrals, where a line, a switch or an impedance has a rating."""

import math

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.case import LINK_SECTIONS
from hpfcli.grid.wiring import LABELS, STRIDE
from hpfcli.result import Result
from hpfcli.studies.duty.outcome import Duty


def link_ratings(result: Result) -> Array:
    """[link, phase or neutral] in amperes, and NaN where none is given."""
    case = result.case
    ratings = []
    for section in LINK_SECTIONS:
        for link in getattr(case, section):
            kind = case.line_types[link.type] if section == "lines" else link
            phase = link.rated_current_a or kind.rated_current_a
            neutral = link.neutral_rated_current_a or kind.neutral_rated_current_a or phase
            ratings.append((phase, neutral))
    return np.array(ratings, float).reshape(-1, 2)


def on_phases(result: Result) -> Array:
    """By row of the branch currents, whether its conductor is a phase."""
    keys = result.solution.network.keys
    shown = keys[keys % STRIDE < len(LABELS)]
    return result.voltages.is_phase[np.searchsorted(shown, result.branches.key)]


def rated_currents(result: Result, ratings: Array) -> Array:
    """By row of the branch currents. NaN for a transformer's."""
    branches = result.branches
    every = np.full((len(branches.names), 2), np.nan)
    every[: len(ratings)] = ratings
    return every[branches.owner[branches.ends.element], 1 - on_phases(result)]


def add_conductors(result: Result, duty: Duty) -> None:
    ratings = link_ratings(result)
    lines = zip(result.case.element_names("lines"), ratings[:, 0].tolist(), strict=False)
    unrated = [name for name, amperes in lines if math.isnan(amperes)]
    duty.remark("Not judged: the loading of line {} (rated_current_a).", unrated)
    if np.isnan(ratings).all():
        return
    branches = result.branches
    percent = 100 * branches.rms / rated_currents(result, ratings)
    worst = np.full((len(branches.names), 2), np.nan)
    np.fmax.at(worst, (branches.owner[branches.ends.element], 1 - on_phases(result)), percent)
    for element, is_neutral in np.argwhere(~np.isnan(worst)).tolist():
        quantity = "neutral_loading_percent" if is_neutral else "loading_percent"
        named = branches.names[element], branches.kinds[element]
        duty.add(*named, quantity, worst[element, is_neutral], 100.0)
