"""Which of a run's files are written, for which elements, and in which format."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import translate
from functools import cached_property

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.energised import energised
from hpfcli.case.levels import node_numbers
from hpfcli.case.schema import Case
from hpfcli.case.schema.case import ELEMENT_SECTIONS
from hpfcli.errors import Fault, InputError, did_you_mean
from hpfcli.extras import require_extra
from hpfcli.output.files import Files
from hpfcli.output.tables import Table, table_csv

FILES = (
    *("spectra", "thd", "powers", "dc_links", "result"),
    *("branches", "branch_totals", "losses", "unbalance", "equipment", "limits"),
)
_VERDICTS = ("equipment", "limits")


@dataclass(frozen=True)
class Selection:
    """`elements` are names, in which * is any text and ? any character. With none, all count."""

    elements: tuple[str, ...] = ()
    files: tuple[str, ...] = FILES
    format: str = "csv"

    @classmethod
    def of(cls, elements: Sequence[str], files: Sequence[str], format: str) -> "Selection":
        """From the options. Each of `files` may be a list with commas, and have its suffix."""
        given = [name.strip() for each in files for name in each.split(",")]
        stems = [re.sub(r"\.(csv|json|parquet)$", "", name.lower()) for name in given]
        faults = [
            Fault(f"--files has no '{name}'", hint=did_you_mean(stem, FILES))
            for name, stem in zip(given, stems, strict=True)
            if stem not in FILES
        ]
        if faults:
            raise InputError(faults)
        return cls(tuple(elements), tuple(each for each in FILES if each in stems) or FILES, format)

    def check(self, case: Case) -> None:
        """Refuse what cannot be written, before the solve."""
        if self.format == "parquet":
            require_extra("pyarrow.parquet", "parquet", "--format parquet")
        if "limits" in self.files and self.files != FILES and case.standard is None:
            message = "--files names limits, but the case has no standard"
            raise InputError(Fault(message, case.origin.file))
        if not self.elements:
            return
        names = _names_with_results(energised(case))
        faults = []
        for pattern in dict.fromkeys(self.elements):
            if not any(map(_matcher([pattern]), names)):
                message = f"--elements '{pattern}' matches no node or element that has results"
                is_dead = any(map(_matcher([pattern]), _names_with_results(case)))
                hint = "it is de-energised" if is_dead else did_you_mean(pattern, names)
                faults.append(Fault(message, case.origin.file, hint=hint))
        if faults:
            raise InputError(faults)

    def holds_all(self, file: str) -> bool:
        """Whether this one of the default files is written, with all its rows."""
        stem = file.removesuffix(".csv")
        is_whole = stem in _VERDICTS or (not self.elements and self.format == "csv")
        return is_whole and stem in self.files

    @cached_property
    def _matches(self) -> Callable[[str], bool]:
        return _matcher(self.elements)

    def chosen(self, names: Sequence[str]) -> Array:
        """A mask."""
        if not self.elements:
            return np.ones(len(names), bool)
        return np.fromiter(map(self._matches, names), bool, len(names))

    def rows(self, names: Sequence[str], owner: Array | None = None) -> Array:
        """The places of the chosen names, or of the rows whose `owner` is one of those."""
        chosen = self.chosen(names)
        return np.flatnonzero(chosen if owner is None else chosen[owner])

    def written(self, tables: Mapping[str, Callable[[], Table]]) -> Files:
        """Of tables by their stems. Those to the neutral go with those to ground."""
        encode = table_csv
        if self.format == "parquet":
            from hpfcli.output.parquet import table_parquet as encode
        return {
            f"{stem}.{self.format}": encode(table())
            for stem, table in tables.items()
            if stem.removesuffix("_to_neutral") in self.files
        }


EVERYTHING = Selection()


def _names_with_results(case: Case) -> list[str]:
    sections = (section for section in ELEMENT_SECTIONS if section != "groundings")
    return [*node_numbers(case), *(name for each in sections for name in case.element_names(each))]


def _matcher(patterns: Sequence[str]) -> Callable[[str], bool]:
    """Names may hold brackets, so those are no wildcards as they are in a shell."""
    exact = set(patterns)
    wild = [translate(each.replace("[", "[[]")) for each in exact if "*" in each or "?" in each]
    if not wild:
        return exact.__contains__
    match = re.compile("|".join(wild)).match
    return lambda name: name in exact or match(name) is not None
