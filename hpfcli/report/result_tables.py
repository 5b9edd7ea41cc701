"""The tables of `hpf run` and `hpf compare`."""

from collections.abc import Sequence

import numpy as np

from hpfcli.report.tables import Table, number, worst_rows
from hpfcli.result import Result
from hpfcli.studies.compare import Difference
from hpfcli.ties import NOISE_PERCENT, largest, reaches


def result_tables(result: Result) -> list[Table]:
    tables = [_nodes(result), _resources(result)]
    return [*tables, _dc_links(result)] if result.dc_voltages.names else tables


def highest_thd_text(result: Result) -> str:
    voltages = result.phase_voltages
    worst = largest(voltages.thd, NOISE_PERCENT)
    return f"{number(voltages.thd[worst])} % at '{voltages.names[worst]}'"


def _reference(result: Result) -> str:
    return ", to the neutral where there is one" if result.voltages.has_neutral.any() else ""


def _nodes(result: Result) -> Table:
    voltages = result.phase_voltages
    files = "thd.csv, with thd_to_neutral.csv," if voltages.has_neutral.any() else "thd.csv"
    rows, note = worst_rows(voltages.thd, "nodes", files)
    level = np.where(voltages.is_phase, abs(voltages.phasors[:, 1]), np.nan)
    lowest, highest = -voltages.largest(-level), voltages.largest(level)
    shares = 100 * abs(voltages.phasors) / voltages.fundamental[:, None]
    shares[:, 1] = 0
    shares = voltages.largest(np.where(voltages.is_phase[:, None], shares, np.nan))
    cells = []
    for row in rows:
        h = largest(shares[row], NOISE_PERCENT)
        order = [str(h), number(shares[row, h])] if reaches(shares[row, h], 0.005) else ["-", "-"]
        volts = [number(lowest[row], ".1f"), number(highest[row], ".1f")]
        cells.append([voltages.names[row], *volts, number(voltages.thd[row]), *order])
    columns = ["Node", "V1 min\nV", "V1 max\nV", "THD\n%", "Largest\norder", "Its share\n%"]
    return Table(f"Voltages{_reference(result)}", columns, cells, note=note)


def _resources(result: Result) -> Table:
    currents = result.currents
    rows, note = worst_rows(currents.thd, "resources", "thd.csv")
    amps = currents.largest(abs(currents.phasors[:, 1]))
    cells = [
        [
            currents.names[row],
            currents.kinds[row],
            result.voltages.names[result.resource_nodes[row]],
            number(result.powers[row, 1].real),
            number(result.powers[row, 1].imag),
            number(amps[row], ".1f"),
            number(currents.thd[row]),
        ]
        for row in rows
    ]
    columns = ["Resource", "Kind", "Node", "P\nkW", "Q\nkvar", "I1 max\nA", "THD\n%"]
    return Table("Currents and powers, as injected", columns, cells, 3, note)


def _dc_links(result: Result) -> Table:
    rows, note = worst_rows(result.ripple[:, 2], "DC links", "dc_links.csv", 10)
    cells = [[result.dc_voltages.names[row], *map(number, result.ripple[row])] for row in rows]
    columns = [
        "Resource" if result.case.rectifiers else "Converter",
        "Mean\nV",
        "Ripple RMS\nV",
        "Peak to peak\nV",
    ]
    return Table("DC links", columns, cells, note=note)


def comparison_table(results: Sequence[Result]) -> Table:
    first = results[0]
    nodes = first.resource_nodes
    by_node = np.array([result.phase_voltages.thd[nodes] for result in results])
    by_resource = np.array([result.currents.thd for result in results])
    rows, note = worst_rows(by_node.max(axis=0), "resources by voltage THD", "comparison.csv")
    cells = [
        [
            first.voltages.names[nodes[row]],
            first.currents.names[row],
            *map(number, (*by_node[:, row], *by_resource[:, row])),
        ]
        for row in rows
    ]
    headings = [f"{of} THD\n{r.method}" for of in "VI" for r in results]
    title = f"THD in %, the largest over the phases{_reference(first)}"
    return Table(title, ["Node", "Resource", *headings], cells, 2, note)


def difference_table(differences: Sequence[Difference], reference: str) -> Table:
    cells = [
        [
            each.method,
            f"{each.quantity} {each.measure}",
            each.element,
            each.phase,
            str(each.h),
            f"{number(each.difference, '.3g')} {each.unit}",
        ]
        for each in differences
    ]
    title = f"Where they differ most from '{reference}'"
    return Table(title, ["Method", "In", "At", "Phase", "Order", "By"], cells, 4)
