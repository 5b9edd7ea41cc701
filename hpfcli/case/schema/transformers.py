"""Transformers."""

import re
from itertools import combinations
from math import sqrt
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from hpfcli.case.schema.connection import FLOATING, RatedTerminal
from hpfcli.case.schema.fields import AnyCase, Element, NonNegative, Number, Positive, Schema
from hpfcli.case.schema.series import Resistance

_VECTOR_GROUP = re.compile(r"(d|yn?|zn?)(d|yn?|zn?)(\d\d?)(?:(d|yn?|zn?)(\d\d?))?")
_CONNECTIONS = {"d": "delta", "y": "wye", "z": "zigzag"}
_THIRD_ZERO_KEYS = ("x0_13_percent", "r0_13_percent", "x0_23_percent", "r0_23_percent")


def _reactance(value: float, info: ValidationInfo) -> float:
    if value <= 0 and not info.data.get("equivalent"):
        raise ValueError(f"must be above 0, not {value:g}, unless `equivalent` is true")
    return value


Reactance = Annotated[Number, AfterValidator(_reactance)]
Share = Annotated[float, Field(ge=0, le=1)]


class Winding(RatedTerminal):
    """One side of a transformer. A star point is grounded unless `neutral` says otherwise."""

    connection: Annotated[Literal["wye", "delta", "zigzag"], AnyCase] = Field(  # type: ignore[assignment]
        "wye", description="A delta on two phases is one coil between them."
    )
    voltage_ll_v: Positive | None = Field(None, description="Rated line-to-line voltage.")
    voltage_v: Positive | None = Field(None, description="Rated voltage across a coil, instead.")
    clock: Annotated[int, Field(ge=0, le=11)] = Field(
        0, description="It lags the first winding by this times 30 degrees."
    )
    shift_deg: Annotated[float, Field(ge=-180, le=180)] = Field(
        0,
        description="A phase shifter: the positive sequence lags by this beyond the clock number, "
        "and the negative sequence leads, at every order.",
    )
    tap: Annotated[float, Field(ge=0.5, le=2)] = Field(1, description="Turns, per unit of rated.")
    centre_tap: bool = Field(
        False,
        description="Single-phase secondary on two `phases`, with `voltage_v` between them and "
        "its middle on the neutral.",
    )
    neutral_r_ohm: NonNegative = Field(0, description="Resistance in series with its star point.")
    neutral_x_ohm: NonNegative = Field(0, description="Reactance in series with its star point.")

    @property
    def neutral_ohm(self) -> complex:
        return complex(self.neutral_r_ohm, self.neutral_x_ohm)

    @property
    def coils(self) -> int:
        return 1 if self.centre_tap else self.branch_count

    @property
    def nominal_ln_v(self) -> float:
        coil = self.branch_voltage(0)
        if self.centre_tap:
            return coil / 2
        between_phases = self.connection != "wye" and {"n", "ground"}.isdisjoint(self.live)
        return coil / sqrt(3) if between_phases else coil

    @model_validator(mode="after")
    def _check_winding(self) -> Self:
        self.exactly_one("voltage_ll_v", "voltage_v")
        if self.centre_tap and (len(self.live), self.connection, self.voltage_ll_v) != (
            2,
            "wye",
            None,
        ):
            raise ValueError("a centre-tapped winding takes two phases and voltage_v")
        if self.coils not in (1, 3) or (self.connection == "zigzag" and self.coils != 3):
            raise ValueError("a winding has one coil or three, and a zigzag three")
        if self.neutral_ohm and (self.connection == "delta" or self.neutral == FLOATING):
            raise ValueError("neutral_r_ohm and neutral_x_ohm need a star point that is connected")
        return self


class WindingPair(Schema):
    """The short-circuit impedance between a fourth or later winding and an earlier one."""

    between: list[int] = Field(min_length=2, max_length=2, description="Such as `[1, 4]`.")
    x_percent: Number = Field(description="Reactance.")
    r_percent: Number = Field(0, description="Resistance.")


class Transformer(Element):
    """Two or more windings, on one or three phases. Impedances are on `rated_kva`."""

    rated_kva: Positive = Field(description="Rated power, of all phases.")
    vector_group: str | None = Field(
        None,
        description="Such as `Dyn11` or `YNyn0d1`, first winding first. It sets each winding's "
        "`connection` and `clock`, and leaves a star point without `n` floating.",
    )
    windings: list[Winding] = Field(min_length=2, max_length=12, description="Its sides.")
    equivalent: bool = Field(
        False,
        description="It is part of a reduced network, or one leg of a star equivalent, so its "
        "resistances and reactances may be negative.",
    )
    uk_percent: Positive | None = Field(None, description="Short-circuit voltage, windings 1-2.")
    x_percent: Reactance | None = Field(None, description="Its reactive part, instead.")
    r_percent: Resistance = Field(0, description="Its resistive part: the load loss.")
    x13_percent: Reactance | None = Field(None, description="Reactance, windings 1-3.")
    r13_percent: Resistance = Field(0, description="Resistance, windings 1-3.")
    x23_percent: Reactance | None = Field(None, description="Reactance, windings 2-3.")
    r23_percent: Resistance = Field(0, description="Resistance, windings 2-3.")
    further_pairs: list[WindingPair] = Field(
        [], description="With more than three windings: one row for each further pair."
    )
    x0_percent: Reactance | None = Field(
        None, description="Zero-sequence reactance, windings 1-2, if it differs."
    )
    r0_percent: Resistance | None = Field(None, description="Zero-sequence resistance, likewise.")
    x0_13_percent: Reactance | None = Field(None, description="The same for windings 1-3.")
    r0_13_percent: Resistance | None = Field(None, description="The same for windings 1-3.")
    x0_23_percent: Reactance | None = Field(None, description="The same for windings 2-3.")
    r0_23_percent: Resistance | None = Field(None, description="The same for windings 2-3.")
    xm0_percent: Positive | None = Field(
        None,
        description="Zero-sequence magnetising reactance: about 30 to 300 with a three-limb core. "
        "By default the zero sequence has the magnetising branch of the others.",
    )
    rm0_percent: NonNegative = Field(0, description="The resistance in series with it.")
    leakage0_share: Share = Field(
        0.5, description="As `leakage_share`, for `xm0_percent` and the zero-sequence leakage."
    )
    zigzag_z0_percent: Positive | None = Field(
        None, description="Zero-sequence impedance of a zigzag. By default a tenth of uk."
    )
    zigzag_r0_percent: NonNegative | None = Field(
        None, description="Its resistive part. By default it has the R/X of uk."
    )
    no_load_loss_percent: NonNegative = Field(0, description="Iron loss.")
    magnetising_percent: NonNegative = Field(0, description="Reactive no-load current.")
    magnetising_winding: Annotated[int, Field(ge=1, le=3)] = Field(
        1, description="The winding that the magnetising branch lies across."
    )
    magnetising_split: bool = Field(
        False, description="Put half of it across each of the first two windings instead."
    )
    leakage_share: Share | None = Field(
        None,
        description="Makes a T circuit: this share of the leakage lies between that winding and "
        "the magnetising branch. With three windings it is a share of the winding's own leakage.",
    )
    resistance_share: Share | None = Field(
        None, description="That share of the resistance, if it differs."
    )
    antifloat_ppm: Number = Field(
        0, description="OpenDSS's constant susceptance to ground, in millionths of the rating."
    )
    constant_xr: bool = Field(False, description="`h (R + jX)` instead of `R + jhX`.")
    eddy_loss_percent: Annotated[float, Field(ge=0, le=100)] | None = Field(
        None,
        description="Winding eddy loss at rated current, as a share of the resistive loss. It "
        "sets the derating only. By default 8 is assumed.",
    )
    rated_k_factor: Annotated[float, Field(ge=1, le=100)] | None = Field(
        None, description="Of a K-rated transformer."
    )

    @property
    def z12_pu(self) -> complex:
        x_percent = sqrt(self.uk_percent**2 - self.r_percent**2) if self.uk_percent else None
        return complex(self.r_percent, x_percent or self.x_percent or 0) / 100

    @property
    def sequence_keys(self) -> list[str]:
        """The keys in use that describe it sequence by sequence."""
        keys = self.given("leakage_share", "xm0_percent", *_THIRD_ZERO_KEYS)
        if len(self.windings) == 3:
            keys += self.given("x0_percent", "r0_percent")
        for key in ("shift_deg", "neutral_r_ohm", "neutral_x_ohm"):
            keys += [key] * any(getattr(winding, key) for winding in self.windings)
        return keys

    @model_validator(mode="before")
    @classmethod
    def _apply_vector_group(cls, data: Any) -> Any:
        if not isinstance(data, dict) or data.get("vector_group") is None:
            return data
        windings = data.get("windings")
        if not isinstance(windings, list) or not all(isinstance(w, dict) for w in windings):
            return data
        match = _VECTOR_GROUP.fullmatch(str(data["vector_group"]).lower())
        if not match or len(windings) != (3 if match[4] else 2):
            raise ValueError(
                f"'{data['vector_group']}' is no vector group for {len(windings)} windings: "
                "write it like Dyn11 or YNyn0d1"
            )
        parts = ((match[1], "0"), (match[2], match[3]), (match[4], match[5]))
        return {**data, "windings": list(map(_with_group, windings, parts))}

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.exactly_one("uk_percent", "x_percent")
        if self.uk_percent and self.uk_percent <= abs(self.r_percent):
            raise ValueError("uk_percent must be larger than r_percent")
        if not self.z12_pu:
            raise ValueError("x_percent and r_percent are both zero")
        count, first = len(self.windings), self.windings[0]
        if len(self.given("x13_percent", "x23_percent")) != 2 * (count > 2):
            raise ValueError(
                "x13_percent and x23_percent go with a third winding, which needs both"
            )
        if self.magnetising_winding > count:
            raise ValueError("magnetising_winding names a winding that it does not have")
        if any(winding.coils != first.coils for winding in self.windings):
            raise ValueError("the windings must all be single-phase or all three-phase")
        if any(w.centre_tap for w in self.windings) and (first.centre_tap or count > 2):
            raise ValueError("only the second of two windings can have a centre tap")
        if self.given("x0_percent", "r0_percent") and first.coils != 3:
            raise ValueError("x0_percent and r0_percent are for three-phase windings")
        if first.clock:
            raise ValueError("the first winding is the reference: its clock is 0")
        for number, winding in enumerate(self.windings, 1):
            odd = (winding.connection == "wye") != (first.connection == "wye")
            if first.coils == 1 and winding.clock % 6:
                raise ValueError("the clock of a single-phase winding is 0 or 6")
            if first.coils == 3 and winding.clock % 2 != odd:
                raise ValueError(
                    f"winding {number} ({winding.connection} against {first.connection}) needs an "
                    f"{'odd' if odd else 'even'} clock number: check vector_group or clock"
                )
        return self

    @model_validator(mode="after")
    def _check_further_pairs(self) -> Self:
        numbers = range(1, len(self.windings) + 1)
        needed = [[i, j] for i, j in combinations(numbers, 2) if j > 3]
        if sorted(sorted(pair.between) for pair in self.further_pairs) != needed:
            listed = ", ".join(f"{i}-{j}" for i, j in needed) or "none"
            raise ValueError(f"further_pairs needs one row for each of these pairs: {listed}")
        if needed and (keys := self.sequence_keys + self.given("x0_percent", "r0_percent")):
            raise ValueError(f"{keys[0]} is for two or three windings")
        if not self.equivalent and any(
            pair.x_percent <= 0 or pair.r_percent < 0 for pair in self.further_pairs
        ):
            raise ValueError("further_pairs has a negative or zero value, and no `equivalent`")
        return self

    @model_validator(mode="after")
    def _check_sequence_keys(self) -> Self:
        if keys := self.sequence_keys:
            if self.windings[0].coils != 3:
                raise ValueError(f"{keys[0]} is for three-phase windings")
            if self.constant_xr:
                raise ValueError(f"give only one of constant_xr and {keys[0]}")
        if len(self.windings) == 2 and (keys := self.given(*_THIRD_ZERO_KEYS)):
            raise ValueError(f"{keys[0]} goes with a third winding")
        if self.magnetising_split and self.leakage_share is not None:
            raise ValueError("give only one of magnetising_split and leakage_share")
        for key, needed in (
            ("resistance_share", "leakage_share"),
            ("rm0_percent", "xm0_percent"),
            ("leakage0_share", "xm0_percent"),
            ("zigzag_r0_percent", "zigzag_z0_percent"),
        ):
            is_set = getattr(self, key) != type(self).model_fields[key].default
            if is_set and not self.given(needed):
                raise ValueError(f"{key} goes with {needed}")
        if (self.zigzag_r0_percent or 0) > (self.zigzag_z0_percent or 0):
            raise ValueError("zigzag_r0_percent is larger than zigzag_z0_percent")
        return self


def _with_group(winding: dict[str, Any], part: tuple[str, str]) -> dict[str, Any]:
    letters, clock = part
    implied = {"connection": _CONNECTIONS[letters[0]], "clock": str(int(clock))}
    if letters in ("y", "z"):
        implied["neutral"] = FLOATING
    for key, value in implied.items():
        if str(winding.get(key, value)).lower() != value:
            raise ValueError(f"a winding's {key} '{winding[key]}' contradicts the vector group")
    return {**winding, **implied}
