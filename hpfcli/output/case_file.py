"""A case, written back as a file."""

from pathlib import Path

from hpfcli.case.schema import Case
from hpfcli.case.standards import bundled_standards, load_standard
from hpfcli.case.writer import case_data, dump_yaml
from hpfcli.output.files import write_file


def save_case(case: Case, path: Path) -> None:
    data = case_data(case)
    if case.standard:
        same = (name for name in bundled_standards() if load_standard(name) == case.standard)
        data["standard"] = next(same, data["standard"])
    write_file(path, dump_yaml(data).encode())
