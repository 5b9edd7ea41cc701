"""`model: cascade`. `docs/model.md` has its equations, in the same symbols."""

from math import sqrt
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hpfcli.case.schema.ciders import CiderType
from hpfcli.case.schema.fields import AnyCase, NonNegative, Positive, Schema
from hpfcli.cider.signals import Quantity, Signal
from hpfcli.cider.unit import Unit

_FILTERS = {"grid-following": ("L", "LCL"), "grid-forming": ("LC",)}
_STAGE_NAMES = {
    1: ["inductor current"],
    2: ["inductor current", "capacitor voltage"],
    3: ["bridge current", "capacitor voltage", "grid current"],
}


class Controller(Schema):
    k_fb: Positive = Field(
        description="Feedback gain: in V/A at an inductor, in A/V at a capacitor or the DC link."
    )
    t_fb_s: Positive = Field(description="Integration time, in s.")
    k_ft: NonNegative = Field(description="Feed-through gain, with no unit.")


class Stage(Controller):
    """An inductor or a capacitor of the filter, with its controller."""

    l_mh: Positive | None = Field(None, description="Inductance.")
    r_ohm: NonNegative | None = Field(None, description="Its resistance, 0 by default.")
    c_uf: Positive | None = Field(None, description="Capacitance, instead of `l_mh`.")
    g_s: NonNegative | None = Field(None, description="Its conductance, 0 by default.")

    @property
    def storage(self) -> float:
        """L in henry or C in farad."""
        return self.l_mh * 1e-3 if self.l_mh else (self.c_uf or 0) * 1e-6

    @property
    def loss(self) -> float:
        return self.r_ohm or self.g_s or 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.exactly_one("l_mh", "c_uf")
        if self.given("g_s" if self.l_mh else "r_ohm"):
            raise ValueError("r_ohm goes with l_mh, and g_s with c_uf")
        return self


class DcLink(Controller):
    """The DC capacitor, with its voltage controller."""

    voltage_v: Positive = Field(description="Voltage setpoint.")
    c_uf: Positive = Field(description="Capacitance.")
    g_s: NonNegative = Field(0, description="Conductance.")


def _none_as_null(value: Any) -> Any:
    return None if isinstance(value, str) and value.lower() == "none" else value


class Cascade(CiderType):
    """The converter of Becker et al.: each stage of its filter has a PI controller."""

    model: Annotated[Literal["cascade"], AnyCase] = Field(
        "cascade", description="Which equations it has."
    )
    wires: Annotated[int, Field(ge=3, le=4)] = Field(
        3, description="With 4, zero-sequence current flows through the passive filter."
    )
    stages: list[Stage] = Field(
        description="The filter, bridge first: L or LCL (grid-following), LC (grid-forming)."
    )
    dc_link: Annotated[DcLink | None, BeforeValidator(_none_as_null)] = Field(
        None, description="The DC side of a grid-following converter."
    )

    @property
    def holds_voltage(self) -> bool:
        return self.control == "grid-forming"

    @model_validator(mode="after")
    def _check(self) -> Self:
        shape = "".join("L" if stage.l_mh else "C" for stage in self.stages)
        if shape not in _FILTERS[self.control]:
            raise ValueError(
                f"the stages make {shape or 'no filter'}, but a {self.control} converter needs "
                f"an {' or '.join(_FILTERS[self.control])} filter, listed from the bridge outwards"
            )
        if self.holds_voltage and self.dc_link:
            raise ValueError(
                "the DC side of a grid-forming converter is not modelled: remove dc_link"
            )
        return self

    def caution(self, terminal_v: float, with_dc: bool) -> str:
        if with_dc and self.dc_link and self.dc_link.voltage_v < sqrt(2) * terminal_v:
            return (
                "the DC link is below the peak line-to-line voltage of the node, so a real bridge "
                "could not do this. Is it on the right voltage level?"
            )
        return ""

    def left_out(self) -> list[str]:
        return ["the control delay", "a PLL", "dead time", *super().left_out()]

    def equations(self, unit: Unit) -> None:
        u = self._filter_states(unit)
        integrals = self._integrators(unit)
        p, q = unit.setpoint.real, unit.setpoint.imag
        v_d = (unit.imposed / unit.clock).real
        if self.holds_voltage:
            u_0 = self._controllers(unit, u, integrals, unit.setpoint.real)
        elif not (self.dc_link and unit.with_dc):
            u_0 = self._controllers(unit, u, integrals, (p - 1j * q) / v_d)
        else:
            link, volts = self.dc_link, self.dc_link.voltage_v
            v_dc = unit.state("DC voltage", volts, start=volts)
            integral = unit.state("DC voltage integrator", volts * link.t_fb_s)
            fed = p / v_dc
            i_d_ref = link.k_fb * (v_dc - volts + integral / link.t_fb_s) + link.k_ft * fed
            ref_0 = self._controllers(unit, u, integrals, i_d_ref - 1j * q / v_d)
            drawn = (ref_0 * u[0].conj()).real / volts
            unit.slope(v_dc, (fed - drawn - link.g_s * v_dc) / (link.c_uf * 1e-6))
            unit.slope(integral, v_dc - volts)
            unit.dc_link(v_dc)
            u_0 = ref_0 * v_dc / volts
        self._filter(unit, u, u_0)
        if self.wires == 4:
            zero = unit.fourth_wire()
            self._filter(zero, self._filter_states(zero), 0)

    def _size(self, unit: Unit, stage: Stage) -> float:
        return self.rated_kva * 1e3 / unit.nominal_v if stage.l_mh else unit.nominal_v

    def _filter_states(self, unit: Unit) -> list[Signal]:
        states = []
        for name, stage in zip(_STAGE_NAMES[len(self.stages)], self.stages, strict=True):
            start = 0 if stage.l_mh else unit.nominal_v
            states.append(unit.state(name, self._size(unit, stage), "ac", start, stage.storage))
        return states

    def _integrators(self, unit: Unit) -> list[Signal]:
        states = []
        for name, stage in zip(_STAGE_NAMES[len(self.stages)], self.stages, strict=True):
            # With no load, that of an inductor supplies the voltage that is not fed through.
            idle = (1 - stage.k_ft) * unit.nominal_v * stage.t_fb_s / stage.k_fb
            size = self._size(unit, stage) * stage.t_fb_s
            states.append(unit.state(f"{name} integrator", size, "dq", idle if stage.l_mh else 0))
        return states

    def _filter(self, unit: Unit, u: list[Signal], u_0: Quantity) -> None:
        chain = [u_0, *u, unit.imposed]
        for i, stage in enumerate(self.stages):
            inner, outer = chain[i], chain[i + 2]
            unit.slope(u[i], (inner - outer - stage.loss * u[i]) / stage.storage)
        (unit.hold if self.holds_voltage else unit.inject)(u[-1])

    def _controllers(
        self, unit: Unit, u: list[Signal], integrals: list[Signal], ref: Signal
    ) -> Signal:
        """From the last stage's reference, in dq, inwards to the bridge's."""
        measured = [each / unit.clock for each in (*u, unit.imposed)]
        for i, stage in reversed(list(enumerate(self.stages))):
            error = ref - measured[i]
            unit.slope(integrals[i], error)
            feedback = stage.k_fb * (error + integrals[i] / stage.t_fb_s)
            feed_forward = (stage.loss + 1j * unit.omega * stage.storage) * ref
            ref = feedback + stage.k_ft * measured[i + 1] + feed_forward
        return ref * unit.clock
