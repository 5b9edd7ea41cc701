"""A trusted script run in this process, for those who compare hpf with the engine itself."""

import os
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import opendssdirect

from hpfcli.importers.opendss.engine.api import Engine
from hpfcli.importers.opendss.engine.runner import Runner


@contextmanager
def engine_with(path: Path) -> Iterator[Any]:
    """An OpenDSSDirect context. Whatever it writes goes to a folder that is removed."""
    path = path.absolute()
    with TemporaryDirectory() as scratch, chdir(scratch):
        dss = opendssdirect.NewContext()
        changed_folder = dss.Basic.AllowChangeDir()
        dss.Basic.AllowChangeDir(True)
        try:
            dss.Basic.DataPath(scratch)
            Runner(Engine(dss._api_util.ctx)).run(path)
            os.chdir(scratch)
            yield dss
        finally:
            dss.Basic.ClearAll()
            dss.Basic.AllowChangeDir(changed_folder)
