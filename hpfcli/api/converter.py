"""One converter as the grid sees it."""

from typing import TYPE_CHECKING

from hpfcli.api.arguments import AnyCase, as_case, require_dynamics, require_positive, screened
from hpfcli.api.outcome import Outcome
from hpfcli.case.writer import dump_yaml
from hpfcli.output.files import Files, json_bytes, records_csv
from hpfcli.output.results import provenance
from hpfcli.progress import Progress, ignore_progress
from hpfcli.report.frequency import admittance_table
from hpfcli.report.impedance import (
    impedance_document,
    impedance_files,
    margin_table,
    passivity_table,
)
from hpfcli.report.presentation import Block, Presentation
from hpfcli.studies.admittance import coupled_admittance, require_exportable
from hpfcli.studies.impedance import converter_impedance, curve_frequencies

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Admittance(Outcome):
    """`least_margin_deg` is None where the converter's impedance never crosses the grid's."""

    title = "Admittance"
    least_margin_deg: float | None


def admittance(
    case: AnyCase,
    converter: str,
    *,
    from_hz: float | None = None,
    to_hz: float | None = None,
    step_hz: float | None = None,
    method: str = "coupled",
    progress: Progress | None = None,
) -> Admittance:
    """A converter's admittance between the orders, and its impedance and margins by frequency."""
    case, converter, progress = as_case(case), str(converter), progress or ignore_progress
    require_positive(from_hz=from_hz, to_hz=to_hz, step_hz=step_hz)
    require_dynamics(method)
    require_exportable(case, converter, with_dc=method.lower() != "dc-excluded")
    frequencies = curve_frequencies(case, converter, from_hz, to_hz, step_hz)
    result = screened(case, method, progress)
    if any(any(devices.couplings) for devices in result.solution.network.devices):
        result.warnings.append(
            "the grid's impedance leaves out the measured devices' terms that couple orders"
        )
    found = coupled_admittance(result, converter, progress)
    progress("Listing the couplings")
    coupling, table = found.coupling_rows(), found.table_rows()
    impedance = converter_impedance(result, converter, frequencies, progress)
    origin = provenance(result) | {"converter": converter}
    margins = impedance_document(impedance)

    def files() -> Files:
        device = {"name": converter, **found.terminal}
        device |= {"table": "norton.csv", "coupling": "admittance.csv"}
        comment = "A converter near one operating point, as a measured device."
        return {
            "admittance.csv": records_csv(coupling),
            "norton.csv": records_csv(table),
            "device.yaml": dump_yaml({"devices": [device]}, comment).encode(),
            **impedance_files(impedance, margins),
            "impedance.json": json_bytes(origin | margins),
        }

    def blocks() -> list[Block]:
        return [admittance_table(found), passivity_table(impedance), margin_table(impedance)]

    def figures() -> dict[str, "Figure"]:
        from hpfcli.report.plots.frequency import admittance_figure
        from hpfcli.report.plots.impedance import impedance_figure

        return {"admittance": admittance_figure(found), "impedance": impedance_figure(impedance)}

    document = origin | {"table": table, "coupling": coupling, "impedance": margins}
    summary = f"Converter '{converter}'. {' '.join(margins['notes'][:1])}"
    presentation = Presentation(document, files, blocks, figures)
    outcome = Admittance(case, summary, result.warnings, presentation)
    outcome.least_margin_deg = margins["least_margin_deg"]
    return outcome
