"""The level of the fundamental voltages."""

from hpfcli.result import Result

_ODD_VOLTAGE = 0.3


def voltage_range(result: Result) -> tuple[float, float]:
    """The lowest and highest fundamental phase voltage, per unit of nominal."""
    voltages = result.voltages
    level = abs(voltages.phasors[:, 1]) / result.solution.network.nominal_v[voltages.element]
    return float(level[voltages.is_phase].min()), float(level[voltages.is_phase].max())


def voltage_warnings(result: Result) -> list[str]:
    lowest, highest = voltage_range(result)
    span = f"fundamental voltages run from {lowest:.2f} to {highest:.2f} p.u. of nominal"
    is_odd = lowest < 1 - _ODD_VOLTAGE or highest > 1 + _ODD_VOLTAGE
    return [f"{span}: check the powers and lengths"] * is_odd
