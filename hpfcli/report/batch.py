"""The summary of a batch: as a table, as JSON and as JUnit XML."""

import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from hpfcli.batch.judge import Outcome
from hpfcli.output.results import RESULT_FORMAT
from hpfcli.report.tables import Table, number
from hpfcli.version import __version__

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_MOST_ROWS = 40


def _printable(text: object) -> str:
    return _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", str(text))


def label(record: dict[str, Any]) -> str:
    return record["case"] + f" [{record['scenario']}]" * bool(record["scenario"])


def batch_document(
    cases: Sequence[Path], scenarios: Sequence[str | None], outcomes: Sequence[Outcome]
) -> dict[str, Any]:
    failed = sum(outcome.status != "passed" for outcome in outcomes)
    records = [
        {
            "case": _printable(case.as_posix()),
            "status": outcome.status,
            "problems": list(map(_printable, outcome.problems)),
            "warnings": list(map(_printable, outcome.warnings)),
            "seconds": outcome.seconds,
            "max_voltage_thd_percent": outcome.thd_percent,
            "largest_move": outcome.largest_move and asdict(outcome.largest_move),
            "baseline_written": outcome.new_baseline is not None,
            "scenario": _printable(scenario or ""),
        }
        for case, scenario, outcome in zip(cases, scenarios, outcomes, strict=True)
    ]
    counts = {"passed": not failed, "total": len(outcomes), "failed": failed}
    return {"format": RESULT_FORMAT, "version": __version__, **counts, "cases": records}


def batch_table(document: dict[str, Any]) -> Table:
    records, note = document["cases"], ""
    if len(records) > _MOST_ROWS:
        records = sorted(records, key=lambda record: record["status"] == "passed")[:_MOST_ROWS]
        note = f"{_MOST_ROWS} of {document['total']:,} cases, failures first; see summary.json."
    rows = [
        [
            label(record),
            record["status"] + ", updated" * record["baseline_written"],
            number(record["max_voltage_thd_percent"]),
            number(record["largest_move"] and record["largest_move"]["moved_pu"], ".1e"),
            number(record["seconds"]),
        ]
        for record in records
    ]
    failed = [place for place, record in enumerate(records) if record["status"] != "passed"]
    return Table(
        "Batch", ["Case", "Status", "THD\n%", "Moved\np.u.", "Time\ns"], rows, 2, note, failed
    )


def junit_xml(document: dict[str, Any]) -> bytes:
    records = document["cases"]
    failures = sum(record["status"] == "failed" for record in records)
    counts = {
        "tests": document["total"],
        "failures": failures,
        "errors": document["failed"] - failures,
    }
    totals = {key: str(count) for key, count in counts.items()}
    totals["time"] = f"{sum(record['seconds'] for record in records):.3f}"
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", {"name": "hpf batch", **totals})
    for record in records:
        test = ElementTree.SubElement(
            suite, "testcase", classname="hpf", name=label(record), time=f"{record['seconds']:.3f}"
        )
        if record["status"] != "passed":
            tag = "failure" if record["status"] == "failed" else "error"
            detail = ElementTree.SubElement(
                test, tag, type=record["status"], message=record["problems"][0]
            )
            detail.text = "\n".join(record["problems"])
        if record["warnings"]:
            ElementTree.SubElement(test, "system-err").text = "\n".join(record["warnings"])
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"
