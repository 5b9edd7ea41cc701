"""The case as a whole."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from textwrap import fill
from typing import Annotated, Any

from pydantic import Field, PrivateAttr, model_validator

from hpfcli.case.bounds import FORMAT
from hpfcli.case.schema.ciders import Cider, CiderType
from hpfcli.case.schema.devices import Device
from hpfcli.case.schema.expectations import Expectations, Pcc
from hpfcli.case.schema.fields import Name, Order, Positive, Schema
from hpfcli.case.schema.lines import Grounding, Line, LineType, Switch
from hpfcli.case.schema.loads import Load
from hpfcli.case.schema.machines import Generator, Motor
from hpfcli.case.schema.project import Project
from hpfcli.case.schema.rectifiers import Rectifier
from hpfcli.case.schema.series import Impedance
from hpfcli.case.schema.shunts import Capacitor, Filter, Reactor
from hpfcli.case.schema.sources import Source
from hpfcli.case.schema.spectra import Spectrum
from hpfcli.case.schema.standards import Standard
from hpfcli.case.schema.summation import Summation
from hpfcli.case.schema.transformers import Transformer
from hpfcli.errors import Fault, InputError, did_you_mean

# Resources have their current in the results, so their names share one namespace.
RESOURCE_SECTIONS = (
    *("sources", "loads", "ciders", "devices", "capacitors", "reactors", "filters"),
    *("motors", "generators", "rectifiers"),
)
LINK_SECTIONS = ("lines", "switches", "impedances")
ELEMENT_SECTIONS = (*RESOURCE_SECTIONS, *LINK_SECTIONS, "transformers", "groundings")
DEFINITION_SECTIONS = ("spectra", "line_types", "cider_types")
# A heading with every entry commented out is an empty section.
MAY_BE_EMPTY = (*ELEMENT_SECTIONS, *DEFINITION_SECTIONS, "base", "nodes", "scenarios")


class Base(Schema):
    """Per-unit bases. They scale errors and tolerances, never the solution."""

    power_kw: Positive = Field(50, description="Three-phase base power.")
    voltage_ln_v: Positive | None = Field(
        None,
        description="Base of the voltage level nearest to it. Other levels, and by default all, "
        "use their nominal voltage.",
    )


class Node(Schema):
    """Settings of a node. Nodes exist by being named, and need no entry here."""

    voltage_ln_v: Positive = Field(
        description="Nominal voltage of this node and of all that lines join to it."
    )


@dataclass(frozen=True)
class Origin:
    """Where a case came from, and what reading it warned of.

    `places[section][position or name]` is a file and line. `de_energised` and `out_of_service` say
    what has been taken out of the case. With `keeps_spares`, unused definitions are intended.
    `scenario` names the one that this case is, and a case as written has its `scenario_cases`.
    """

    file: str = ""
    sha256: str = ""
    warnings: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    places: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    de_energised: tuple[str, ...] = ()
    out_of_service: tuple[str, ...] = ()
    keeps_spares: bool = False
    scenario: str = ""
    scenario_cases: dict[str, "Case"] = field(default_factory=dict, repr=False, compare=False)

    def place(self, section: str, key: int | str) -> tuple[str, int]:
        try:
            file, line = self.places[section][key]
        except LookupError:
            return self.file, 0
        return file or self.file, line


class Case(Schema):
    """A grid with its sources, loads and converters."""

    format: Annotated[int, Field(ge=1, le=FORMAT)] = Field(1, description="Version of the format.")
    name: Name = Field("case", description="Title. By default the file's stem.")
    project: Project | None = Field(None, description="Client, author and date, for the report.")
    frequency_hz: Annotated[float, Field(ge=10, le=1000)] = Field(50, description="Fundamental.")
    max_harmonic: Order = Field(25, description="Highest order in the results and in THD.")
    base: Base = Field(
        default_factory=lambda: Base.model_validate({}), description="Per-unit bases."
    )
    spectra: dict[Name, Spectrum] = Field({}, description="Rows, or a CSV file of them, by name.")
    line_types: dict[Name, LineType] = Field({}, description="Line types by name.")
    cider_types: dict[Name, CiderType] = Field({}, description="Converter types by name.")
    nodes: dict[Name, Node] = Field({}, description="Nominal voltages by node.")
    sources: list[Source] = Field([], description="Thevenin sources.")
    lines: list[Line] = Field([], description="Lines and cables.")
    switches: list[Switch] = Field([], description="Switches.")
    impedances: list[Impedance] = Field([], description="Series reactors and capacitors.")
    transformers: list[Transformer] = Field([], description="Transformers.")
    groundings: list[Grounding] = Field([], description="Grounding impedances.")
    capacitors: list[Capacitor] = Field([], description="Capacitor banks.")
    reactors: list[Reactor] = Field([], description="Shunt reactors.")
    filters: list[Filter] = Field([], description="Passive filters.")
    loads: list[Load] = Field([], description="Loads.")
    motors: list[Motor] = Field([], description="Induction motors.")
    generators: list[Generator] = Field([], description="Synchronous generators.")
    devices: list[Device] = Field([], description="Measured devices.")
    rectifiers: list[Rectifier] = Field([], description="Diode rectifiers.")
    ciders: list[Cider] = Field(
        [], description="Converters: converter-interfaced distributed energy resources (CIDERs)."
    )

    scenarios: dict[Name, dict[Name, Any]] = Field(
        {},
        description="By name, the fields that differ, such as `capacitors.C1.in_service: false`.",
    )
    standard: Standard | None = Field(
        None,
        description="Limits that `run`, `report`, `batch` and `sweep` apply: a name or a file.",
    )
    pcc: Pcc | None = Field(
        None, description="Point of common coupling (PCC), for current limits and `hpf pcc`."
    )
    summation: Summation | None = Field(None, description="Groups for the summation law.")
    expect: Expectations | None = Field(None, description="Expectations for `hpf batch`.")

    _origin: Origin = PrivateAttr(Origin())

    @property
    def origin(self) -> Origin:
        return self._origin

    def in_scenario(self, name: str) -> "Case":
        """The case with the changes of one of its `scenarios`."""
        cases = self._origin.scenario_cases
        if name not in cases:
            hint = did_you_mean(name, cases) if cases else "the case has no `scenarios`"
            raise InputError(Fault(f"no scenario '{name}'", self._origin.file, hint=hint))
        return cases[name]

    def changed(self, changes: Mapping[str, Any]) -> "Case":
        """A checked copy with other values, by field paths such as `loads.*.p_kw`."""
        from hpfcli.case.load import changed_case

        return changed_case(self, changes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as one YAML file that names no other."""
        from hpfcli.output.case_file import save_case

        save_case(self, Path(path))

    @property
    def label(self) -> str:
        scenario = self._origin.scenario
        return f"'{self.name}'" + f" in scenario '{scenario}'" * bool(scenario)

    def __repr__(self) -> str:
        counts = {section: len(getattr(self, section)) for section in ELEMENT_SECTIONS}
        counts["scenarios"] = len(self.scenarios)
        listed = ", ".join(f"{section} {count:,}" for section, count in counts.items() if count)
        return fill(f"<Case {self.label}: {listed}>", 80, subsequent_indent=" ")

    def __str__(self) -> str:
        return repr(self)

    def with_origin(self, **changes: Any) -> "Case":
        case = self.model_copy()
        case._origin = replace(self._origin, **changes)
        return case

    @model_validator(mode="before")
    @classmethod
    def _drop_empty_sections(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {key: v for key, v in data.items() if v is not None or key not in MAY_BE_EMPTY}

    @property
    def current_spectra(self) -> set[str | None]:
        """The names of the spectra that loads and converters use."""
        types = {cider.type for cider in self.ciders}
        names = {kind.named_spectrum for name, kind in self.cider_types.items() if name in types}
        return names | {load.spectrum for load in self.loads}

    def unreported(self, orders: Iterable[int]) -> list[str]:
        """A warning, if any of these driven orders is above `max_harmonic`."""
        beyond = ", ".join(str(h) for h in sorted(orders) if h > self.max_harmonic)
        warning = (
            f"spectrum orders above max_harmonic {self.max_harmonic} are solved, but are in "
            f"neither the results nor THD: {beyond}"
        )
        return [warning] if beyond else []

    def element_names(self, section: str) -> list[str]:
        """Given names, and for the rest names made from their nodes."""
        elements = getattr(self, section)
        names = [element.name for element in elements]
        taken = set(names)
        for position, element in enumerate(elements):
            if element.name is None:
                name = stem = (
                    f"{element.from_}-{element.to}"
                    if section in LINK_SECTIONS
                    else f"{element.node}-ground"
                )
                copy = 1
                while name in taken:
                    copy += 1
                    name = f"{stem}#{copy}"
                names[position] = name
                taken.add(name)
        return names
